"""Putting readings into the database, each exactly once."""
