"""Supervised worker processes.

The usual pools lose a whole batch, or hang, when one call kills its process or never returns. Here a worker
announces each call, so the coordinator knows which forecasts to fail and hands the rest to a new worker.
"""

from __future__ import annotations

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from multiprocessing.connection import Connection, wait
from typing import Any, Protocol

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from rollcast.forecasts.run import Failure
from rollcast.jobs.job import Call, Done, Event, Job
from rollcast.jobs.replay import replay

_TICK_SECONDS = 0.2
_START_SECONDS = 300
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Runner(Protocol):
    """Where jobs are done."""

    size: int

    def run(self, jobs: Iterable[Job]) -> Iterator[Done | Failure | None]:
        """Reports every key of every job once. None means that there is no news."""

    def close(self) -> None: ...


class InProcess:
    """No workers and no time limit, so that a debugger or a profiler sees the method."""

    size = 1

    def run(self, jobs: Iterable[Job]) -> Iterator[Done | Failure | None]:
        with threadpool_limits(1):
            yield from (event for job in jobs for event in replay(job) if not isinstance(event, Call))

    def close(self) -> None:
        pass


class Pool:
    """Workers on this machine, each on one thread, started when there is work for them."""

    def __init__(self, size: int) -> None:
        self.size, self._workers = size, list[_Worker]()

    def run(self, jobs: Iterable[Job]) -> Iterator[Done | Failure | None]:
        queue = iter(jobs)
        while True:
            while len(self._busy()) < self.size and (job := next(queue, None)):
                try:
                    self._idle().start(job)
                except (pickle.PicklingError, TypeError) as error:
                    yield Failure(job.keys(), f"the method cannot be sent to a worker: {error}")
            if not (busy := self._busy()):
                return
            ready = wait([worker.pipe for worker in busy], _TICK_SECONDS)
            for worker in busy:
                if worker.pipe in ready:
                    yield from worker.news()
                if cause := worker.trouble():
                    failure, rest = worker.give_up(cause)
                    self._workers.remove(worker)
                    queue = chain([rest] if rest.keys() else [], queue)
                    yield failure
            yield None

    def close(self) -> None:
        while self._workers:
            self._workers.pop().kill()

    def _busy(self) -> list[_Worker]:
        return [worker for worker in self._workers if worker.job]

    def _idle(self) -> _Worker:
        for worker in self._workers:
            if not worker.job and worker.process.is_alive():
                return worker
        self._workers.append(_Worker())
        return self._workers[-1]


class _Worker:
    def __init__(self) -> None:
        context = _context()
        self.pipe, theirs = multiprocessing.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, os.getpid()))
        self.process.start()
        theirs.close()
        self.job: Job | None = None

    def start(self, job: Job) -> None:
        message = cloudpickle.dumps(job)
        self.job, self.call, self.reported = job, Call(slice(None)), set[str]()
        self.deadline = time.monotonic() + _START_SECONDS
        with suppress(OSError):  # a worker that has just died is found by `trouble`
            self.pipe.send((job.keys(), message))

    def news(self) -> Iterator[Done | Failure]:
        """Reads one message."""
        assert self.job
        limit = self.job.timeout.typical / 1e6
        try:
            events = self.pipe.recv()
        except (EOFError, OSError):
            self.process.join(5)
            self.pipe.close()
            return
        for event in events:
            if event is None:
                self.job = None
            elif isinstance(event, Call):
                self.call, self.deadline = event, time.monotonic() + limit
            else:
                self.reported.update([event.key] if isinstance(event, Done) else event.keys)
                yield event

    def trouble(self) -> str | None:
        if not self.job:
            return None
        dead = self.pipe.closed or not self.process.is_alive()
        if not (dead or time.monotonic() > self.deadline) or (not self.pipe.closed and self.pipe.poll()):
            return None
        if not dead:
            return f"timed out: no answer within the method's `timeout` of {self.job.timeout}"
        code = self.process.exitcode or 0
        how = f"killed by signal {-code}" if code < 0 else f"exit status {code}"
        return f"the worker died ({how}){'; it may have run out of memory' if code == -9 else ''}"

    def give_up(self, cause: str) -> tuple[Failure, Job]:
        """The failure of the call that was under way, and what is left of the job."""
        assert self.job
        self.kill()
        rest = self.job.without(self.reported)
        failure = Failure(rest.keys(self.call.requests), cause)
        return failure, rest.without(set(failure.keys))

    def kill(self) -> None:
        with suppress(OSError, AttributeError):
            os.killpg(self.process.pid, signal.SIGKILL)
        if self.process.is_alive():
            os.kill(self.process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        self.process.join()
        self.pipe.close()


def _context() -> Any:
    """Forking saves each worker a second of imports, but is safe only on Linux and without other threads."""
    if sys.platform == "linux" and threading.active_count() == 1:
        return multiprocessing.get_context("fork")
    from loky.backend import get_context

    return get_context("loky")  # unlike "spawn", it does not run the user's script again


def _serve(pipe: Connection, coordinator: int) -> None:
    if hasattr(os, "setsid"):
        os.setsid()  # a group of its own: Ctrl-C reaches the coordinator alone, and a kill takes any children
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))
    os.dup2(2, 1)  # standard output is for results
    sys.stdout = sys.stderr
    threading.Thread(target=_watch, args=(coordinator,), daemon=True).start()
    threadpool_limits(1)
    gc.freeze()  # what it inherited stays shared, and out of the search for cycles
    gc.set_threshold(2000)
    np.empty(30 << 20, np.uint8)  # having freed a large block, glibc keeps smaller ones for reuse
    with suppress(EOFError, OSError):
        while True:
            news: list[Event | None] = []
            for event in _work(*pipe.recv()):
                news.append(event)
                if isinstance(
                    event, Call
                ):  # results wait for the next announcement, to wake the coordinator less
                    pipe.send(news)
                    news = []
            pipe.send([*news, None])
    os._exit(0)


def _work(keys: list[str], message: bytes) -> Iterator[Event]:
    try:
        job = pickle.loads(message)
    except Exception as error:
        return iter([Failure.by(error, keys)])
    return replay(job)


def _watch(coordinator: int) -> None:
    """Ends the worker and its children if the coordinator is killed."""
    while os.getppid() == coordinator:
        time.sleep(_TICK_SECONDS)
    os.killpg(0, signal.SIGKILL)
