"""From a probability to a decision. Each answer comes of updates that are tried and thrown away."""
