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

from rollcast.jobs.replay import replay
from rollcast.jobs.task import Done, Event, Failed, Step, Task

_TICK_SECONDS = 0.2
_START_SECONDS = 300
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Runner(Protocol):
    """Where tasks are done."""

    size: int

    def run(self, tasks: Iterable[Task]) -> Iterator[Done | Failed | None]:
        """Reports every key of every task once. None means that there is no news."""

    def close(self) -> None: ...


class InProcess:
    """No workers and no time limit, so that a debugger or a profiler sees the method."""

    size = 1

    def run(self, tasks: Iterable[Task]) -> Iterator[Done | Failed | None]:
        with threadpool_limits(1):
            yield from (event for task in tasks for event in replay(task) if not isinstance(event, Step))

    def close(self) -> None:
        pass


class Pool:
    """Workers on this machine, each on one thread, started when there is work for them."""

    def __init__(self, size: int) -> None:
        self.size, self._workers = size, list[_Worker]()

    def run(self, tasks: Iterable[Task]) -> Iterator[Done | Failed | None]:
        queue = iter(tasks)
        while True:
            while len(self._busy()) < self.size and (task := next(queue, None)):
                try:
                    self._idle().start(task)
                except (pickle.PicklingError, TypeError) as error:
                    yield Failed(task.keys(), f"the method cannot be sent to a worker: {error}")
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
        return [worker for worker in self._workers if worker.task]

    def _idle(self) -> _Worker:
        for worker in self._workers:
            if not worker.task and worker.process.is_alive():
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
        self.task: Task | None = None

    def start(self, task: Task) -> None:
        message = cloudpickle.dumps(task)
        self.task, self.step, self.reported = task, Step(0, None), set[str]()
        self.deadline = time.monotonic() + _START_SECONDS
        with suppress(OSError):  # a worker that has just died is found by `trouble`
            self.pipe.send((task.keys(), message))

    def news(self) -> Iterator[Done | Failed]:
        """Reads one message."""
        assert self.task
        limit = self.task.recipe.timeout.typical / 1e6
        try:
            events = self.pipe.recv()
        except (EOFError, OSError):
            self.process.join(5)
            self.pipe.close()
            return
        for event in events:
            if event is None:
                self.task = None
            elif isinstance(event, Step):
                self.step, self.deadline = event, time.monotonic() + limit
            else:
                self.reported.update([event.key] if isinstance(event, Done) else event.keys)
                yield event

    def trouble(self) -> str | None:
        if not self.task:
            return None
        dead = self.pipe.closed or not self.process.is_alive()
        if not (dead or time.monotonic() > self.deadline) or (not self.pipe.closed and self.pipe.poll()):
            return None
        if not dead:
            return f"timed out: no answer within the method's `timeout` of {self.task.recipe.timeout}"
        code = self.process.exitcode or 0
        how = f"killed by signal {-code}" if code < 0 else f"exit status {code}"
        return f"the worker died ({how}){'; it may have run out of memory' if code == -9 else ''}"

    def give_up(self, cause: str) -> tuple[Failed, Task]:
        """The failure of the call that was under way, and what is left of the task."""
        assert self.task
        self.kill()
        rest = self.task.without(self.reported)
        failure = Failed(rest.keys(self.step), cause)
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
                    event, Step
                ):  # results wait for the next announcement, to wake the coordinator less
                    pipe.send(news)
                    news = []
            pipe.send([*news, None])
    os._exit(0)


def _work(keys: list[str], message: bytes) -> Iterator[Event]:
    try:
        task = pickle.loads(message)
    except Exception as error:
        return iter([Failed.by(error, keys)])
    return replay(task)


def _watch(coordinator: int) -> None:
    """Ends the worker and its children if the coordinator is killed."""
    while os.getppid() == coordinator:
        time.sleep(_TICK_SECONDS)
    os.killpg(0, signal.SIGKILL)
