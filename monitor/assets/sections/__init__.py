"""One file for each section of an asset file."""
