"""Peers for a hidden-state model. Each has `prepare(plant)`, which returns a function from `Draws` to a `Record`.

They estimate the start by Gauss–Newton as gpdm does, but take every step in full and need a history without gaps.
"""
