"""Benchmarks and validation runs. Run each as `python -m benchmarks.NAME`."""
