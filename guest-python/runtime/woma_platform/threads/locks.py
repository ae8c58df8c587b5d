"""The locks that all of `threading` and `queue` is built on.

The interpreter's own would wait for a real thread. Taking a free lock, or giving up one
that nobody wants, is kept to one short call: most functions do nothing else.
"""

import _queue
from collections import deque
from typing import Any

from woma_platform.threads import scheduler
from woma_platform.threads.resumable import steps_before, steps_for
from woma_platform.threads.scheduler import Steps, Task, Wait


class _Exclusive:
    __slots__ = ("__weakref__", "_owner", "_waiters")

    def __init__(self) -> None:
        self._owner: Task | None = None
        self._waiters: deque[Wait] | None = None

    def locked(self) -> bool:
        return self._owner is not None

    def __repr__(self) -> str:
        state = "locked" if self.locked() else "unlocked"
        return f"<{state} {type(self).__name__} object at {id(self):#x}>"

    def __reduce__(self) -> Any:
        raise TypeError(f"cannot pickle '{type(self).__name__}' object")

    def _at_fork_reinit(self) -> None:
        """The standard library names it, though nothing can fork."""
        type(self).__init__(self)

    def _is_available(self) -> bool:
        return self._owner is None

    def _wake(self) -> None:
        for wait in self._waiters or ():
            # One that waits in place may be held up, so it does not count.
            was_set_aside = wait.task.is_set_aside
            wait.release()
            if was_set_aside:
                return


class Lock(_Exclusive):
    __module__ = "threading"
    __slots__ = ()

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        if self._owner is not None or timeout != -1:
            if not _wait_in_place(self, blocking, timeout):
                return False
        self._owner = scheduler.main
        return True

    def __enter__(self) -> bool:
        if self._owner is not None:
            _wait_in_place(self, True, -1)
        # Any thread may release it, so it does not matter which holds it.
        self._owner = scheduler.main
        return True

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if self._owner is None:
            raise RuntimeError("release unlocked lock")
        self._owner = None
        if self._waiters:
            self._wake()

    def release(self) -> None:
        self.__exit__(None, None, None)

    # Spares `Condition` an attempt to acquire it.
    _is_owned = _Exclusive.locked


class RLock(_Exclusive):
    __module__ = "threading"
    __slots__ = ("_count",)

    def __init__(self) -> None:
        self._owner = None
        self._waiters = None
        self._count = 0

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        if self._owner is not None or timeout != -1:
            if not _wait_in_place(self, blocking, timeout):
                return False
        self._owner = scheduler.current
        self._count += 1
        return True

    def __enter__(self) -> bool:
        if self._owner is not None and self._owner is not scheduler.current:
            _wait_in_place(self, True, -1)
        self._owner = scheduler.current
        self._count += 1
        return True

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if self._owner is not scheduler.current:
            raise RuntimeError("cannot release un-acquired lock")
        self._count -= 1
        if not self._count:
            self._owner = None
            if self._waiters:
                self._wake()

    def release(self) -> None:
        self.__exit__(None, None, None)

    def _is_available(self) -> bool:
        return self._owner is None or self._owner is scheduler.current

    # `Condition` calls these three.
    def _is_owned(self) -> bool:
        return self._owner is scheduler.current

    def _release_save(self) -> int:
        count = self._count
        self._count = 1
        self.release()
        return count

    def _acquire_restore(self, count: int) -> None:
        self.acquire()
        self._count = count


class SimpleQueue(_queue.SimpleQueue):  # type: ignore[type-arg]
    __module__ = "queue"

    def __init__(self) -> None:
        self._waiters: deque[Wait] = deque()

    def put(self, item: Any, block: bool = True, timeout: float | None = None) -> None:
        super().put(item)
        if self._waiters:
            wake_one(self._waiters)

    def put_nowait(self, item: Any) -> None:
        self.put(item)

    def get(self, block: bool = True, timeout: float | None = None) -> Any:
        if timeout is None and not self.empty():
            return self.get_nowait()
        return scheduler.run_in_place(_get(self, block, timeout))


def wake_one(waiters: deque[Any]) -> None:
    """Takes the first that could go on. Each is a wait, or a lock that has one."""
    chosen = next((each for each in waiters if not _is_buried(each)), waiters[0])
    waiters.remove(chosen)
    chosen.release()


def _is_buried(waiter: Wait | Lock) -> bool:
    waits = [waiter] if isinstance(waiter, Wait) else waiter._waiters or ()
    return any(scheduler.is_buried(wait.task) for wait in waits)


@steps_for(SimpleQueue.get)
def _get(
    self: SimpleQueue, block: bool = True, timeout: float | None = None
) -> Steps[Any]:
    if block:
        if timeout is not None and timeout < 0:
            raise ValueError("'timeout' must be a non-negative number")
        yield from scheduler.until(self._waiters, self.qsize, timeout)
    return self.get_nowait()


@steps_before(Lock.__enter__)
@steps_before(RLock.__enter__)
def until_available(lock: object, timeout: float | None = None) -> Steps[bool]:
    if not isinstance(lock, _Exclusive):
        return True
    if lock._waiters and not lock.locked() and timeout is None:
        # Or a loop that gives the lock up and takes it again would keep it for ever.
        yield from scheduler.sleep(0)
    return (yield from _until_available(lock, timeout))


@steps_for(Lock.acquire)
@steps_for(RLock.acquire)
def _acquire(
    self: Lock | RLock, blocking: bool = True, timeout: float = -1
) -> Steps[bool]:
    yield from until_available(self, _seconds(blocking, timeout))
    return self.acquire(False)


def _wait_in_place(lock: _Exclusive, blocking: bool, timeout: float) -> bool:
    seconds = _seconds(blocking, timeout)
    if seconds == 0 or lock._is_available():
        return lock._is_available()
    return scheduler.run_in_place(_until_available(lock, seconds))


def _until_available(lock: _Exclusive, timeout: float | None) -> Steps[bool]:
    if lock._is_available():
        return True
    if lock._waiters is None:
        lock._waiters = deque()
    return (yield from scheduler.until(lock._waiters, lock._is_available, timeout))


def _seconds(blocking: bool, timeout: float) -> float | None:
    if timeout == -1:
        return None if blocking else 0
    if not blocking:
        raise ValueError("can't specify a timeout for a non-blocking call")
    if not timeout >= 0:
        raise ValueError("timeout value must be a non-negative number")
    return timeout
