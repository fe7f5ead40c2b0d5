"""One analysis from end to end: `transport`, and the `Fit` that it returns."""
