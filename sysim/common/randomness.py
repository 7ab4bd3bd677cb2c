"""Random streams. Each has a key, so that no part of a run can shift the random numbers of another."""

import zlib
from dataclasses import dataclass

import numpy as np

from sysim.common.arrays import ComplexArray


@dataclass(frozen=True)
class Streams:
    seed: int
    replication: int

    def __call__(self, component: str, user: int = 0) -> np.random.Generator:
        key = (self.replication, zlib.crc32(component.encode()), user)
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key)))


def complex_normal(rng: np.random.Generator, *shape: int) -> ComplexArray:
    """Circularly symmetric, of unit variance."""
    return (rng.standard_normal((*shape, 2)) * np.sqrt(0.5)).view(complex)[..., 0]
