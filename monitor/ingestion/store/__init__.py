"""Readings in the database: storing each once, windows and joins, retraction, and listings."""
