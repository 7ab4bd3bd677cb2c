"""Receivers beyond the paper's: a linear decoder, interference, and distortion that is correlated between ADCs.

A plain problem imports none of the compiled modules here.
"""
