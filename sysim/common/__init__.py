"""What every package uses: array types, compilation, random streams, registries, saved state and text."""
