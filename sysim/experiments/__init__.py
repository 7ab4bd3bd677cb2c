"""Fixed experiments, whose results are committed under results/."""
