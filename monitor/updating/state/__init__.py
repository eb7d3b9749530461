"""What one update hands to the next, and its form as bytes."""
