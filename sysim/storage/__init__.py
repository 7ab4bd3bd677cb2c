"""A run on disk: Parquet parts, the manifest and checkpoints."""
