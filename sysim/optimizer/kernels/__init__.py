"""The compiled loops. Importing any module here loads Numba.

Inside the kernels rates are in nats, users are numbered by falling weight, and a beam's level is an
index into the allowed resolutions, or -1 where the beam is off.
"""
