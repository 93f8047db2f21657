"""Random streams that depend on a seed and a name, never on the order in which they are made."""

import zlib
from collections.abc import Iterable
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


def position_of(random: np.random.Generator) -> tuple[int, ...]:
    """Where one of these streams stands, as four numbers of up to 128 bits."""
    stream = random.bit_generator.state
    return *stream["state"].values(), stream["has_uint32"], stream["uinteger"]


def stream_at(position: Iterable[int]) -> np.random.Generator:
    """The stream that goes on from `position_of` another."""
    state, increment, has_spare, spare = position
    bits = np.random.PCG64(0)
    bits.state = {
        "bit_generator": "PCG64",
        "state": {"state": state, "inc": increment},
        "has_uint32": has_spare,
        "uinteger": spare,
    }
    return np.random.Generator(bits)


def replicate_streams(seed: int, replicates: int) -> list[Streams]:
    return [Streams(seed, replicate) for replicate in range(replicates)]
