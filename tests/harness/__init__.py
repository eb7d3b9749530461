"""Real brokers, daemons and clients for tests, all on loopback and on free ports."""
