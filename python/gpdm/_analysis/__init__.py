"""Verdicts on a controller."""
