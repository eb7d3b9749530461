"""Parsers of the values that asset files and readings share: dates, zones, durations, units and paths."""
