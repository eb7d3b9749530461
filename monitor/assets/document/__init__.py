"""Reading the TOML file: its text, its tables, and values that several sections share."""
