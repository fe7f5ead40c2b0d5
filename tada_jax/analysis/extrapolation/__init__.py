"""Parametric curves fitted to a result's risk sums, in the sample and in each resample."""
