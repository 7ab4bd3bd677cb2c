"""The compiled loops of the greedy grant rule. Importing any module here loads Numba.

Rates are in nats on one subband, so a queue of q bit/s/Hz needs q x subbands x ln 2 of them. A power of 1 is a
user's whole power spread evenly over the band.
"""
