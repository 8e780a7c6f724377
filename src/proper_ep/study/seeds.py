"""Random streams derived from names, so that adding one thing disturbs no other."""

import zlib

import numpy as np


def stream(seed: int, name: str, index: int = 0) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(name.encode()), index, seed])
