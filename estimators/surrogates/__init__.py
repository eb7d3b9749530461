"""Cheap stand-ins for a slow model, with their own uncertainty."""
