"""Checked access to the TOML file: its tables, and the files that it lists."""
