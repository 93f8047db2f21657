"""Random streams that depend on a seed and a name, never on the order in which they are made."""

import zlib
from typing import NamedTuple

import numpy as np

DEFAULT_SEED = 1


class Streams(NamedTuple):
    """The random streams of one replicate.

    Parameters do not enter, so the points of a sweep share their random numbers, and the
    differences between them are due to the parameters rather than to luck.
    """

    seed: int
    replicate: int = 0

    def named(self, name: str) -> np.random.Generator:
        branch = (zlib.crc32(name.encode()), self.replicate)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=branch))


def replicate_streams(seed: int, replicates: int) -> list[Streams]:
    return [Streams(seed, replicate) for replicate in range(replicates)]
