"""From files and DataFrames to a `Problem`, with every check on the way."""
