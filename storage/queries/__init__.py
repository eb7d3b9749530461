"""One module for each kind of row. Every function runs inside the caller's transaction."""
