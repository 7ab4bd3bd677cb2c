"""Runs, summaries, sweeps and the experiments of the paper."""
