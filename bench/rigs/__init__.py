"""The real rigs of `hardware.py`, the two models that predict them, and the scores.

`catalogue.py` turns each rig's files into a `Study`. `learner.py` and `arx.py` each make a `Forecaster` from its
training records, and `scoring.py` compares a forecaster's samples with what the rig did.
"""
