"""Runs jobs on Dask distributed."""

import multiprocessing
import threading
import time
import uuid
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from itertools import islice
from typing import Any

import cloudpickle

from rollcast.data.series import SeriesData
from rollcast.errors import RollcastError, describe
from rollcast.forecasts.run import Failure
from rollcast.jobs.job import Done, Job
from rollcast.jobs.runners import Pool

_PATIENCE_SECONDS = 15
_local = threading.local()


class Cluster:
    """Each series is sent once, and the workers need no file of the coordinator's."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise RollcastError(
                "--scheduler needs rollcast's `cluster` extra: pip install 'dask[distributed]'"
            ) from None
        try:
            self._client = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RollcastError(f"--scheduler: no Dask scheduler answers at {address} ({error}).") from None
        self._await_workers()
        self.size = sum(self._client.nthreads().values())
        self._version = version("rollcast")
        self._sent: dict[SeriesData, Any] = {}

    def run(self, jobs: Iterable[Job]) -> Iterator[Done | Failure | None]:
        from distributed import wait

        queue, running, staffed = iter(jobs), dict[Any, Job](), time.monotonic()
        while True:
            running |= {self._submit(job): job for job in islice(queue, 2 * self.size - len(running))}
            if not running:
                return
            with suppress(Exception):  # whatever went wrong shows in the futures
                wait(list(running), timeout=0.2, return_when="FIRST_COMPLETED")
            if self._client.status != "running":
                raise RollcastError(
                    "The connection to the Dask scheduler is lost. Finished work is kept: run again."
                )
            if time.monotonic() > staffed + 4 * _PATIENCE_SECONDS:
                self._await_workers()
                staffed = time.monotonic()
            for future in [future for future in running if future.done()]:
                job = running.pop(future)
                try:
                    yield from future.result()
                except Exception as error:
                    yield Failure(job.keys(), f"the cluster lost the job: {describe(error)}")
            yield None

    def close(self) -> None:
        self._client.close()

    def _await_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=8 * _PATIENCE_SECONDS)
        except TimeoutError:
            self.close()
            raise RollcastError(
                "The Dask scheduler has no workers. Start some with `dask worker`, and run again."
            ) from None

    def _submit(self, job: Job) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            for series in job.panel.series.values():
                if series not in self._sent:
                    # Unlike scattered data, the result of a job can be made again when its worker dies.
                    self._sent[series] = self._call(cloudpickle.loads, cloudpickle.dumps(series))
            bare = cloudpickle.dumps(
                (replace(job, panel=replace(job.panel, series={})), list(job.panel.series))
            )
            return self._call(_work, self._version, bare, *map(self._sent.get, job.panel.series.values()))

    def _call(self, function: Any, *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, key=f"rollcast-{uuid.uuid4().hex}")


def _work(expected: str, bare: bytes, *series: SeriesData) -> list[Done | Failure]:
    """Runs on a Dask worker, in a supervised process of its own, so that time limits and crashes work as at home."""
    if (own := version("rollcast")) != expected:
        raise RollcastError(f"a worker has rollcast {own}, and this machine {expected}")
    job, names = cloudpickle.loads(bare)
    job = replace(job, panel=replace(job.panel, series=dict(zip(names, series, strict=True))))
    if not hasattr(_local, "pool"):
        multiprocessing.current_process().daemon = False  # or a worker under a nanny may not have children
        _local.pool = Pool(1)
    return [event for event in _local.pool.run([job]) if event]
