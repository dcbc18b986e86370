"""The pytest-benchmark cases that `bench/speed.py` runs."""
