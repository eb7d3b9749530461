"""Weighted samples: drawing them, keeping them, and what they say."""
