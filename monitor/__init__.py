"""Asset files, ingestion, the daemon, alerts and the command line."""
