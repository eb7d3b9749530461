"""The guard against lost modes: finding every place that holds probability, and noticing new ones."""
