"""Fingerprints of data."""

import hashlib

import numpy as np

from rollcast.arrays import Floats, Hashes, Ints
from rollcast.screening import Doubts


def digest(*parts: object) -> str:
    """128 bits that stand for plain Python values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def value_hashes(moments: Ints, values: Floats) -> Hashes:
    """A hash of each value with its time, and zero where it is missing.

    Their sum (modulo 2⁶⁴) stands for any set of values, so a running sum fingerprints every stretch at once.
    """
    hashes = mix(mix(moments.view(np.uint64)) ^ np.ascontiguousarray(values).view(np.uint64))
    hashes[np.isnan(values)] = 0
    return hashes


def doubt_hashes(doubts: Doubts, stamps: Ints, places: Ints, starts: Ints, known: Ints) -> Hashes:
    """For each view, what stands for the doubts and changes of unit that hold in it.

    `stamps` identify the column's values and `places` are their positions on the grid. A view starts at one of
    `starts`, and as many values as `known` says are known to it.
    """
    hashes, own_places = mix(stamps[doubts.positions].view(np.uint64)), places[doubts.positions]
    sums = [
        hashes.sum(where=doubts.held(n) & (own_places >= start))
        for start, n in zip(starts, known, strict=True)
    ]
    total = np.array(sums, np.uint64)
    for change in doubts.units:
        own = value_hashes(
            stamps[change.start] + np.arange(2), np.array([change.factor, change.offset])
        ).sum()
        total = np.where(known >= change.since, mix(total) ^ own, total)
    return total


def mix(bits: Hashes) -> Hashes:
    """SplitMix64: each bit that goes in changes about half of those that come out."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
