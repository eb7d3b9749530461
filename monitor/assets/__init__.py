"""Asset files and their models, read and checked."""
