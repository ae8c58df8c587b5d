"""`multiprocessing`: its pool of threads works, and processes are refused."""

import multiprocessing.pool
import multiprocessing.process
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any, NoReturn

from woma_platform.threads.resumable import Raised, call, pause, steps_for
from woma_platform.threads.scheduler import Steps

_stock: Any = multiprocessing.pool

# A job's number, the task's index in the job, a function and its arguments.
_Task = tuple[int, int, Callable[..., Any], tuple[Any, ...], dict[str, Any]]


def install() -> None:
    _stock.ThreadPool = ThreadPool
    # The finalizer reads it, also of a pool that was refused.
    _stock.Pool._state = _stock.INIT
    for owner, method in (
        (_stock.Pool, "__init__"),
        (ProcessPoolExecutor, "__init__"),
        (multiprocessing.process.BaseProcess, "start"),
    ):
        setattr(owner, method, _refuse)


def _refuse(*args: object, **kwargs: object) -> NoReturn:
    raise NotImplementedError(
        "A function cannot start processes. Use a plain loop, or "
        "concurrent.futures.ThreadPoolExecutor: woma itself spreads rows over cores."
    )


class ThreadPool(_stock.Pool):  # type: ignore[misc]
    """The stock class needs pipes and three threads of its own. This keeps its ways of
    dividing work and of gathering results, and leaves the rest to an executor.
    """

    __module__ = "multiprocessing.pool"

    def __init__(
        self,
        processes: int | None = None,
        initializer: Callable[..., object] | None = None,
        initargs: Iterable[Any] = (),
    ) -> None:
        if processes is None:
            processes = os.cpu_count() or 1
        if processes < 1:
            raise ValueError("Number of processes must be at least 1")
        self._processes = processes
        self._executor = ThreadPoolExecutor(processes, "", initializer, tuple(initargs))
        # The base class sizes chunks by its length.
        self._pool = range(processes)
        # The results that are still incomplete, by job.
        self._cache: dict[int, Any] = {}
        self._taskqueue = _Dispatcher(self._executor, self._cache)
        self._state = _stock.RUN

    def close(self) -> None:
        if self._state == _stock.RUN:
            self._state = _stock.CLOSE

    def terminate(self) -> None:
        self._state = _stock.TERMINATE
        self._taskqueue.is_terminated = True
        self._executor.shutdown(wait=False, cancel_futures=True)

    def join(self) -> None:
        if self._state == _stock.RUN:
            raise ValueError("Pool is still running")
        for feeder in self._taskqueue.feeders:
            feeder.join()
        self._executor.shutdown()


class _Dispatcher:
    """Takes the place of a pool's queue of jobs."""

    def __init__(self, executor: ThreadPoolExecutor, results: dict[int, Any]) -> None:
        self._executor = executor
        self._results = results
        self.feeders: list[threading.Thread] = []
        self.is_terminated = False

    def put(self, job: tuple[Iterable[_Task], Callable[[int], None] | None]) -> None:
        tasks, set_length = job
        if set_length is None:
            for task in tasks:
                self._submit(task)
            return
        # The input of `imap` may be endless, so a thread reads it.
        feeder = threading.Thread(target=self._feed, args=job, daemon=True)
        self.feeders = [*filter(threading.Thread.is_alive, self.feeders), feeder]
        feeder.start()

    def _feed(
        self, tasks: Iterable[_Task], set_length: Callable[[int], None]
    ) -> Steps[None]:
        length = 0
        for task in tasks:
            if self.is_terminated:
                return
            self._submit(task)
            length += 1
            yield from pause()
        set_length(length)

    # It is only ever a thread's target, and so is its own steps.
    steps_for(_feed)(_feed)

    def _submit(self, task: _Task) -> None:
        job, index, function, args, kwargs = task
        future = self._executor.submit(function, *args, **kwargs)
        future.add_done_callback(partial(self._report, job, index))

    def _report(self, job: int, index: int, future: Future[Any]) -> None:
        if future.cancelled():
            return
        error = future.exception()
        report = (True, future.result()) if error is None else (False, error)
        self._results[job]._set(index, report)


@steps_for(_stock.mapstar)
def _map_chunk(chunk: tuple[Callable[..., Any], Iterable[Any]]) -> Steps[Any]:
    function, items = chunk
    return _starmap_chunk((function, ((item,) for item in items)))


@steps_for(_stock.starmapstar)
def _starmap_chunk(chunk: tuple[Callable[..., Any], Iterable[Any]]) -> Steps[Any]:
    function, items = chunk
    values = []
    for args in items:
        value = yield from call(function, *args)
        if type(value) is Raised:
            return value
        values.append(value)
    return values
