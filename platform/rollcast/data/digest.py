"""Fingerprints of data."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from rollcast.arrays import Floats, Ints


def digest(*parts: object) -> str:
    """128 bits that stand for plain Python values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def value_hashes(moments: Ints, values: Floats) -> NDArray[np.uint64]:
    """A hash of each value with its time, and zero where it is missing.

    Their sum (modulo 2⁶⁴) stands for any set of values, so a running sum fingerprints every stretch at once.
    """
    hashes = mix(mix(moments.view(np.uint64)) ^ np.ascontiguousarray(values).view(np.uint64))
    hashes[np.isnan(values)] = 0
    return hashes


def mix(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64: each bit that goes in changes about half of those that come out."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
