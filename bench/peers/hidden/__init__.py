"""Peers for a hidden-state model. Each has `prepare(plant)`, which returns a function from `Draws` to a `Record`.

They run straight-line code that is written out for each structure, as a user would write it by hand. They are handed
each sample's values and initial state, while gpdm's time includes drawing those and filtering the history.
"""
