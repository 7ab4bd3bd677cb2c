"""One run: the SimPy processes, the base stations and the stages of their slots."""
