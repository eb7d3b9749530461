"""The commands that ask, and change nothing."""
