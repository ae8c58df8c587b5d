"""The steps of the waits in `threading`, `queue` and `time`.

Most wait until the stock method would not, and then call it. No other thread can run
between the two.
"""

import queue
import threading
from collections.abc import Callable
from time import monotonic
from typing import Any

from woma_platform.threads import scheduler
from woma_platform.threads.locks import until_available, wake_one
from woma_platform.threads.resumable import call, outcome, steps_before, steps_for
from woma_platform.threads.scheduler import Steps

# The states of a `threading.Barrier`.
_FILLING = 0
_EMPTYING = (-1, 1)


def until(
    condition: Any, predicate: Callable[[], object], timeout: float | None = None
) -> Steps[bool]:
    """Waits on a `threading.Condition` without taking its lock."""
    return scheduler.until(condition._waiters, predicate, timeout)


def _sleep(seconds: float, /) -> None:
    """Suspend the calling thread for the given number of seconds."""
    if scheduler.is_alone():
        scheduler.sleep_alone(seconds)
    else:
        scheduler.run_in_place(_sleep_steps(seconds))


class _Builtin(staticmethod):  # type: ignore[type-arg]
    """Like the function that it replaces, it does not bind, and pickles by name."""

    def __reduce__(self) -> str:
        return self.__name__


_sleep.__module__ = "time"
_sleep.__name__ = _sleep.__qualname__ = "sleep"
sleep = _Builtin(_sleep)


@steps_for(_sleep)
def _sleep_steps(seconds: float, /) -> Steps[None]:
    if not (isinstance(seconds, int | float) and 0 <= seconds < threading.TIMEOUT_MAX):
        # It raises the right error, or takes another type of number.
        return scheduler.sleep_alone(seconds)
    yield from scheduler.sleep(seconds)


def notify(self: Any, n: int = 1) -> None:
    """Wake up to `n` of the threads that wait on this condition."""
    if not self._is_owned():
        raise RuntimeError("cannot notify on un-acquired lock")
    while self._waiters and n > 0:
        wake_one(self._waiters)
        n -= 1


@steps_before(threading.Condition.__enter__)
def _enter_condition(self: Any) -> Steps[bool]:
    return until_available(self._lock)


@steps_for(threading.Condition.wait)
def _condition_wait(self: Any, timeout: float | None = None) -> Steps[bool]:
    if not self._is_owned():
        raise RuntimeError("cannot wait on un-acquired lock")
    state = self._release_save()
    was_notified = yield from scheduler.once(self._waiters, timeout)
    yield from until_available(self._lock)
    self._acquire_restore(state)
    return was_notified


@steps_for(threading.Condition.wait_for)
def _condition_wait_for(
    self: Any, predicate: Callable[[], object], timeout: float | None = None
) -> Steps[object]:
    end = None if timeout is None else monotonic() + timeout
    while not (answer := outcome(predicate)):
        remaining = None if end is None else end - monotonic()
        if remaining is not None and remaining <= 0:
            break
        yield from call(self.wait, remaining)
    return answer


@steps_for(threading.Event.wait)
def _event_wait(self: Any, timeout: float | None = None) -> Steps[bool]:
    if self.is_set():
        return True
    return (yield from scheduler.once(self._cond._waiters, timeout))


@steps_before(threading.Semaphore.__enter__)
def _enter_semaphore(self: Any, timeout: float | None = None) -> Steps[bool]:
    return until(self._cond, lambda: self._value, timeout)


@steps_for(threading.Semaphore.acquire)
def _semaphore_acquire(
    self: Any, blocking: bool = True, timeout: float | None = None
) -> Steps[bool]:
    if blocking:
        yield from _enter_semaphore(self, timeout)
        timeout = None
    return threading.Semaphore.acquire(self, False, timeout)


@steps_for(threading.Barrier.wait)
def _barrier_wait(self: Any, timeout: float | None = None) -> Steps[Any]:
    yield from until(self._cond, lambda: self._state not in _EMPTYING)
    index = self._count
    if self.broken or index + 1 == self.parties:
        return outcome(threading.Barrier.wait, self)
    self._count += 1
    seconds = self._timeout if timeout is None else timeout
    if not (yield from until(self._cond, lambda: self._state != _FILLING, seconds)):
        self.abort()
    has_passed = self._state > _FILLING
    with self._cond:
        self._count -= 1
        self._exit()
    if not has_passed:
        raise threading.BrokenBarrierError
    return index


@steps_for(queue.Queue.get)
def _queue_get(
    self: Any, block: bool = True, timeout: float | None = None
) -> Steps[Any]:
    if block:
        _check_timeout(timeout)
        yield from until(
            self.not_empty, lambda: self._qsize() or self.is_shutdown, timeout
        )
    return queue.Queue.get(self, False)


@steps_for(queue.Queue.put)
def _queue_put(
    self: Any, item: object, block: bool = True, timeout: float | None = None
) -> Steps[None]:
    if block and self.maxsize > 0:
        _check_timeout(timeout)
        yield from until(
            self.not_full,
            lambda: self._qsize() < self.maxsize or self.is_shutdown,
            timeout,
        )
    queue.Queue.put(self, item, False)


@steps_for(queue.Queue.join)
def _queue_join(self: Any) -> Steps[None]:
    yield from until(self.all_tasks_done, lambda: not self.unfinished_tasks)


def _check_timeout(timeout: float | None) -> None:
    if timeout is not None and timeout < 0:
        raise ValueError("'timeout' must be a non-negative number")
