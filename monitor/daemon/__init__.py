"""The long-running service. `service` puts the other modules together."""
