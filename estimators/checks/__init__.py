"""Tests on one sensor's surprises, which are independent and standard normal if the model is right.

Each takes one surprise at a time, and keeps a fixed few numbers.
"""
