"""A service area and its files."""
