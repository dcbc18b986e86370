"""Peers for a hidden-state model. Each has `prepare(plant)`, which returns a function from `Draws` to a `Record`.

They estimate the start as gpdm does, by Gauss–Newton with backtracking. They need a history that has no gaps and that
the model fits, for they lack gpdm's second searches.
"""
