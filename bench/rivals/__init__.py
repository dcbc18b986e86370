"""The public logs, and the packages that `accuracy.py` scores on them beside gpdm.

Each package's module has `settings(train, warmup)`, the candidates to choose from, and `fit(train, setting)`, which
returns a `FreeRun`. `selection.py` chooses among the candidates in the same way for all.
"""
