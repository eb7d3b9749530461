"""What an update is asked of each limit state, and what the model answers."""
