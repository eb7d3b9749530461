"""Calling the user's functions: importing them, checking what they return and explaining their faults."""
