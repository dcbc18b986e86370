"""Peers for whole functions. Each has `prepare(plant)`, which returns a function from `Draws` to the outputs."""
