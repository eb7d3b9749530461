"""Quantities that drift and jump, followed through their readings at a cost that does not grow with those.

A sum of Gaussians (Alspach and Sorenson, "Nonlinear Bayesian estimation using Gaussian sum approximations")
has a component for each story of jumps that still matters. Its state holds the processes, the sensors' biases
and correlated errors, and *features*: the model's own predictions at a few of the readings. Every other
prediction is linear in those, however nonlinear the model is in its fixed variables. Given a sample's
features, the sum yields that sample's likelihood and the distribution of its processes.
"""
