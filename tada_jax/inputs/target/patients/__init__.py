"""A target that is a table of its own patients."""
