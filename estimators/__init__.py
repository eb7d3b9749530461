"""The mathematics, in standard normal space. No file, network, database or clock."""
