"""Timing that a noisy machine cannot tilt: the things compared take turns, and medians are reported."""

import time

import numpy as np

from tools import baseline

INSTANCES = 21


def seconds(work, calls=1):
    started = time.perf_counter()
    for _ in range(calls):
        work()
    return (time.perf_counter() - started) / calls


def instances(case):
    rng, make = np.random.default_rng(0), baseline.CASES.get(case, case)
    return [make(rng) for _ in range(INSTANCES)]


def verdict(value, at_least=None, at_most=None):
    met = value >= at_least if at_most is None else value <= at_most
    target = f">= {at_least}" if at_most is None else f"<= {at_most}"
    return f"{value:.4g} (target {target}: {'met' if met else 'MISSED'})"
