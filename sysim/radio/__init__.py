"""Geometry, channel models, codebooks and receiver power."""
