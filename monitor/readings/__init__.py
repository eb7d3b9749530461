"""Readings, and how messages and files become them."""
