"""The calibration of TR 38.901 clause 7.8, run on the drops, links and rays that simulations use."""
