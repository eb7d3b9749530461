"""`Tracker`: the daemon's own update, and the questions, for use from Python."""
