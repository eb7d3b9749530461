"""Measurements of accuracy, cost and speed. `python -m benchmarks --help` lists them."""
