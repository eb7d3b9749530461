"""Densities to draw from, and how they are fitted to weighted samples."""
