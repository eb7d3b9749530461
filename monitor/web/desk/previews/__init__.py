"""What an update would give, worked out in a process of its own."""
