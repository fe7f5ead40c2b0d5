"""Thin commands. Nothing here imports JAX or pandas until a command runs."""
