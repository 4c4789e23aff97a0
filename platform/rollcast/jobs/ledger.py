"""What a run has so far for each method, series and origin."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rollcast.arrays import Ints
from rollcast.data.digest import mix
from rollcast.jobs.keys import Hashes, MemberHashes
from rollcast.jobs.task import Failed
from rollcast.methods.members import Record
from rollcast.plan.schedule import Schedule
from rollcast.store.forecasts import Receipt, Store


class Cell(NamedTuple):
    method: str
    series: int
    origin: int


@dataclass
class Account:
    """One method's forecasts. The arrays have the shape (series, origins), and hold 0 where there is none."""

    ids: Ints
    hashes: Hashes
    failures: dict[tuple[int, int], Failed] = field(default_factory=dict)
    computed: int = 0


class Ledger:
    def __init__(self, methods: list[str], series: list[str], schedule: Schedule) -> None:
        self.series, self.schedule = series, schedule
        self._starts, self._ends = schedule.cadence.windows(schedule.origins)
        shape = len(series), len(schedule.origins)
        self.accounts = {
            name: Account(np.zeros(shape, np.int64), np.zeros(shape, np.uint64)) for name in methods
        }

    def enter(self, cell: Cell, outcome: Receipt | Failed) -> None:
        account, place = self.accounts[cell.method], (cell.series, cell.origin)
        if isinstance(outcome, Receipt):
            account.ids[place], account.hashes[place] = outcome.id, int(outcome.digest[:16], 16)
        elif self.schedule.scored[cell.origin] or not outcome.abstained:
            account.failures[place] = outcome

    def member_ids(self, members: list[str], series: int) -> Ints:
        """Shape (members, origins)."""
        return np.array([self.accounts[member].ids[series] for member in members])

    def member_hashes(self, members: list[str], series: int) -> MemberHashes:
        hashes = self.schedule.origins.view(np.uint64)
        for member in members:
            hashes = mix(hashes) ^ self.accounts[member].hashes[series]
        kept = self.member_ids(members, series).any(axis=0)
        return MemberHashes(self.schedule.origins[kept], self._ends[kept], mix(hashes[kept]))

    def record(self, members: list[str], series: int, store: Store, sizes: Ints, levels: int) -> Record:
        """The members' stored forecasts, at the origins where any has one. `sizes` are the windows' lengths."""
        ids = self.member_ids(members, series)
        kept = ids.any(axis=0)
        ids, sizes = ids[:, kept], sizes[kept]
        values = np.full((sizes.sum(), len(members), 1 + levels), np.nan)
        for number, own in enumerate(ids):
            if own.any():
                stored, rows = store.read(own[own > 0]), np.repeat(own > 0, sizes)
                values[rows, number, 0], values[rows, number, 1:] = stored.points, stored.quantiles
        blocks = tuple(block.tobytes() for block in np.split(values, np.cumsum(sizes))[:-1])
        return Record(self.schedule.origins[kept], self._starts[kept], self._ends[kept], blocks)
