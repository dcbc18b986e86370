"""Checks, limits, files and threads, which know nothing of models."""
