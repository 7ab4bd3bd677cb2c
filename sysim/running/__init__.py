"""Running one scenario into one folder, and going on from a checkpoint."""
