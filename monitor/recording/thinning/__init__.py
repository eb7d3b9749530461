"""Removing the old results that tell nothing which those beside them do not."""
