"""Faults done to a real daemon under a steady stream. The tests run them briefly, a benchmark at length."""
