"""Workers on this machine: processes, each fed by a thread of the main one.

The standard library's pools fail every job when one worker dies, or wait for its job for ever.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from tieline.errors import InputError
from tieline.runner.jobs import (
    ALL_DIED,
    Done,
    Job,
    carried_out,
    inputs_from,
    packed_rules,
    packed_task,
)
from tieline.runner.workers.memory import sweeping
from tieline.scenarios.inputs import Inputs

_TRIES = 3  # workers that may die of one job
_NOT_STARTED = (
    "workers: the processes did not start. In a script, put the call under "
    '`if __name__ == "__main__":`, or use workers=1.'
)


def _may_fork() -> bool:
    """A fork starts at once, with all imports and inputs. But it inherits the locks that other
    threads hold, and the system libraries of macOS do not survive it."""
    return sys.platform == "linux" and threading.active_count() == 1


class _Worker:
    def __init__(self, inherited: Sequence[Inputs] | None) -> None:
        """A fork that has the `inherited` inputs, or without them a new interpreter."""
        context: Any = multiprocessing.get_context("spawn" if inherited is None else "fork")
        self._inherited, self._started = list(inherited or ()), False
        self._case: str | None = None
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._inherited), daemon=True)
        with theirs:
            try:
                self._process.start()
            except (OSError, RuntimeError, AssertionError) as error:
                self._pipe.close()
                raise InputError(f"{_NOT_STARTED} ({' '.join(str(error).split())})") from None

    def carry_out(self, job: Job) -> Sequence[Done] | Exception | None:
        """None if the process has died."""
        order = [(self._reference(task.inputs), packed_task(task)) for task in job]
        try:
            self._started = self._started or self._pipe.recv()
            self._pipe.send(order)
            answer = self._pipe.recv()
        except (EOFError, OSError):
            self._process.join()
            if not self._started and self._process.exitcode >= 0:  # it was not killed
                raise InputError(_NOT_STARTED) from None
            return None
        return list(map(cloudpickle.loads, answer))

    def _reference(self, inputs: Inputs) -> int | tuple[bytes | None, bytes]:
        """The number of inherited inputs, or the rules with their case if that is not the last."""
        if inputs in self._inherited:
            return self._inherited.index(inputs)
        case = None if self._case == inputs.source_hash else cloudpickle.dumps(inputs.source)
        self._case = inputs.source_hash
        return case, packed_rules(inputs)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self._process.join()
        self._pipe.close()


class Processes:
    def __init__(self) -> None:
        self.lost = self.room = 0
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._ended: SimpleQueue[tuple[Job, Sequence[Done] | Exception]] = SimpleQueue()
        self._workers: list[_Worker] = []
        self._feeders: list[threading.Thread] = []
        self._lock, self._open = threading.Lock(), True

    def start(self, count: int, inputs: Sequence[Inputs]) -> None:
        self.room, inherited = 2 * count, inputs if _may_fork() else None
        for _ in range(count):
            self._workers.append(_Worker(inherited))
        for place in range(count):  # only now, as no thread may run during a fork
            feeder = threading.Thread(target=self._feed, args=(place,), daemon=True)
            feeder.start()
            self._feeders.append(feeder)

    def submit(self, job: Job) -> None:
        self._jobs.put(job)

    def next(self, on_day: Callable[[], None]) -> tuple[Job, Sequence[Done] | Exception]:
        while True:
            with suppress(Empty):  # on Windows, Ctrl-C does not end a wait
                return self._ended.get(timeout=0.5)

    def stop(self) -> None:
        with self._lock:
            self._open = False
        for worker in self._workers:
            worker.kill()
            self._jobs.put(None)
        for feeder in self._feeders:
            feeder.join()
        for worker in self._workers:
            worker.close()

    def _feed(self, place: int) -> None:
        while (job := self._jobs.get()) and self._open:
            try:
                self._ended.put((job, self._see_through(job, place)))
            except Exception as error:
                self._ended.put((job, error))

    def _see_through(self, job: Job, place: int) -> Sequence[Done] | Exception:
        for _ in range(_TRIES):
            if (done := self._workers[place].carry_out(job)) is not None:
                return done
            with self._lock:
                if not self._open:
                    break
                self.lost += 1
                self._workers[place].close()
                self._workers[place] = _Worker(None)
        return RuntimeError(ALL_DIED)


@contextmanager
def processes(count: int, inputs: Sequence[Inputs]) -> Iterator[Processes]:
    workers = Processes()
    try:
        workers.start(count, inputs)
        yield workers
    finally:
        workers.stop()


def _serve(pipe: Connection, inherited: list[Inputs]) -> None:
    """A worker's life, which ends with that of the main process.

    The work has a new thread. HiGHS keeps its helper threads by the thread that calls it, and
    would wait for those that a fork has left behind.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_answer, args=(pipe, inherited), daemon=True).start()
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _answer(pipe: Connection, inherited: list[Inputs]) -> None:
    case = b""
    try:
        with sweeping() as sweep:
            pipe.send(True)
            while True:
                answer = []
                for reference, task in pipe.recv():
                    if isinstance(reference, int):
                        inputs = partial(inherited.__getitem__, reference)
                    else:
                        inputs = partial(inputs_from, case := reference[0] or case, reference[1])
                    answer.append(carried_out(inputs, task))
                    sweep()
                print(end="", flush=True)  # what a rule has printed would die with the process
                pipe.send(answer)
    finally:
        os._exit(1)
