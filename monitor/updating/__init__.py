"""From readings to results: the update that the daemon, the commands and `Tracker` share."""
