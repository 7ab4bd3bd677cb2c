"""The compiled loops of the search. docs/search.md has their mathematics. Importing any module here loads Numba.

Inside the kernels:

- Rates are in nats, costs are shares of the budget, and the largest weight is 1.
- Users are numbered by falling weight. A *position* is a user's place in the order of decoding, last decoded first.
- A beam's *level* is an index into the allowed resolutions, or OFF. A *pair* is a beam and a level.
- A *gain* is t, the share of a beam's SNR that survives its ADC.
- The *value* is h, the weighted sum rate. What a step adds to it is its *marginal* value.
- A *group* is four neighbouring beams, or users, which share a vector. Each has its *lane* there.
"""
