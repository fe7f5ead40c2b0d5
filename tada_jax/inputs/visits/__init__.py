"""Covariates that are measured again during the trial."""
