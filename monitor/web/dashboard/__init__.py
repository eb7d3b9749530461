"""The pages for people: the fleet, an asset, and the report that puts an asset on record."""
