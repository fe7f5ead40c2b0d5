"""Simulation studies: designs, data generation, the grid runner, the store and summaries."""
