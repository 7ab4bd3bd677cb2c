"""Picks beams and ADC bits for one slot. Knows arrays only: no time, no files."""
