"""Stored runs and sweeps, opened for reading: summaries, statistics and comparisons."""
