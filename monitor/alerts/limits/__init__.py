"""Alerts on the readings themselves. Nothing here asks the model, or waits for an update."""
