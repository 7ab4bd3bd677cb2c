"""The SimPy processes, their state and the weight rules."""
