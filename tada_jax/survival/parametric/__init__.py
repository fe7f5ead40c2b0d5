"""Parametric survival curves: a file for each family, and their likelihood on the risk sums."""
