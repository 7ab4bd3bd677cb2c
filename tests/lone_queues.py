"""Running queues without an engine."""

import numpy as np


def run_slot(queues, slot, grants_bits):
    in_first_cell = np.zeros(len(grants_bits), int)
    queues.run_slot(slot, grants_bits, in_first_cell, in_first_cell)
