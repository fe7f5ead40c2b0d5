"""Uncertainty: the bootstrap, influence functions and the sampling error of the target."""
