"""The sections that say when to alert, and whom."""
