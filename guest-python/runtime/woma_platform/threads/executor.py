"""Lets the stock `ThreadPoolExecutor` run on threads that take turns."""

import functools
import queue
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures import thread as _thread_module
from typing import Any

from woma_platform.threads import scheduler
from woma_platform.threads.resumable import call, outcome, result, steps_for
from woma_platform.threads.scheduler import Steps, Wait
from woma_platform.threads.waits import until

_stock: Any = _thread_module
_stock_submit: Callable[..., Future[Any]] = ThreadPoolExecutor.submit


def install() -> None:
    _stock.ThreadPoolExecutor.submit = _submit


@functools.wraps(_stock_submit)
def _submit(self: Any, fn: Any, /, *args: Any, **kwargs: Any) -> Future[Any]:
    # It starts a worker while it holds locks, which a job needs to submit another.
    with scheduler.keeping_turn():
        future = _stock_submit(self, fn, *args, **kwargs)
    scheduler.give_way()
    return future


@steps_for(_stock._worker)
def _work(
    find_executor: Callable[[], Any], settings: Any, jobs: queue.SimpleQueue[Any]
) -> Steps[None]:
    """The executor is held weakly, and puts None among the jobs when it ends."""
    scheduler.current.is_pool_worker = True
    try:
        if settings.initializer:
            result((yield from call(settings.initializer, *settings.initargs)))
    except BaseException:
        _stock._base.LOGGER.critical("Exception in initializer:", exc_info=True)
        if find_executor():
            find_executor()._initializer_failed()
        return
    while True:
        if jobs.empty() and find_executor():
            find_executor()._idle_semaphore.release()
        job = yield from call(jobs.get)
        if job is None:
            # For the next worker.
            jobs.put(None)
            return
        yield from _do(job)
        del job
        if scheduler.is_turn_over():
            # A wait that is over, since the end of a call leaves out those that sleep.
            wait = Wait(None)
            wait.release()
            yield wait


def _do(job: Any) -> Steps[None]:
    if not job.future.set_running_or_notify_cancel():
        return
    scheduler.current.is_awaited = True
    function, args, kwargs = job.task
    try:
        value = result((yield from call(function, *args, **kwargs)))
    except BaseException as error:
        job.future.set_exception(error)
    else:
        job.future.set_result(value)


@steps_for(Future.result)
def _future_result(self: Any, timeout: float | None = None) -> Steps[Any]:
    yield from until(self._condition, self.done, timeout)
    return outcome(Future.result, self, 0)


@steps_for(Future.exception)
def _future_exception(self: Any, timeout: float | None = None) -> Steps[Any]:
    yield from until(self._condition, self.done, timeout)
    return Future.exception(self, 0)
