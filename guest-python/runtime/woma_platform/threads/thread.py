"""Starts and joins a `threading.Thread` through the scheduler."""

import _thread
import threading
from collections import deque
from collections.abc import Callable
from contextvars import Context
from itertools import count
from typing import Any

from woma_platform.threads import resumable, scheduler
from woma_platform.threads.resumable import call, result, steps_for
from woma_platform.threads.scheduler import Deadlock, Steps, Task, Wait

_stock: Any = threading
_idents = count(_thread.get_ident() + 1)


class _Handle:
    """What `Thread` keeps in place of the system's thread."""

    def __init__(self) -> None:
        self.task: Task | None = None
        self._joiners: deque[Wait] = deque()
        self._is_done = False

    def is_done(self) -> bool:
        return self._is_done

    def join(self, timeout: float | None = None) -> None:
        scheduler.run_in_place(self.until_done(timeout))

    def until_done(self, timeout: float | None) -> Steps[bool]:
        if self.task:
            scheduler.hasten(self.task)
        return scheduler.until(self._joiners, self.is_done, timeout)

    def _set_done(self) -> None:
        self._is_done = True
        # The thread's `local` attributes go with it.
        self.task = None
        for wait in self._joiners:
            wait.release()


def install() -> None:
    scheduler.main.ident = _thread.get_ident()
    _stock._ThreadHandle = _Handle
    _stock.main_thread()._os_thread_handle = _Handle()
    _stock.get_ident = _stock.get_native_id = _get_ident
    _stock.Thread.native_id = _stock.Thread.ident
    _stock.Thread.start = start
    vars(_thread)["start_new_thread"] = _start_new_thread


def start(self: Any) -> None:
    """Start the thread, which runs until it first waits."""
    if not self._initialized:
        raise RuntimeError("thread.__init__() not called")
    if self._started.is_set():
        raise RuntimeError("threads can only be started once")
    context = Context() if self._context is None else self._context
    task = Task(self.name, next(_idents), context)
    task.steps = _live(self)
    task.is_awaited = not self.daemon
    self._os_thread_handle.task = task
    self._ident = task.ident
    self._started.set()
    _stock._active[task.ident] = self

    is_plain = type(self).run is threading.Thread.run
    if resumable.should_start_late(self._target if is_plain else self.run):
        # By the time that nothing else can run, it may have all that it needs.
        scheduler.defer(task)
    else:
        scheduler.add(task)
        scheduler.give_way()


def _live(thread: Any) -> Steps[None]:
    try:
        result((yield from call(thread.run)))
    except Deadlock:
        # The scheduler raises it again in the thread beneath.
        pass
    except BaseException as error:
        if not isinstance(error, SystemExit):
            kind = type(error).__name__
            scheduler.last_crash = f"Earlier, {kind} ended thread {thread.name!r}."
        thread._invoke_excepthook(thread)
    finally:
        del _stock._active[thread.ident]
        thread._os_thread_handle._set_done()


def _get_ident() -> int:
    return scheduler.current.ident


def _start_new_thread(
    function: Callable[..., object],
    args: tuple[object, ...],
    kwargs: dict[str, object] | None = None,
    /,
) -> int | None:
    thread = threading.Thread(target=function, args=args, kwargs=kwargs, daemon=True)
    thread.start()
    return thread.ident


@steps_for(threading.Thread.run)
def _run(self: Any) -> Steps[Any]:
    try:
        if self._target is None:
            return None
        returned = yield from call(self._target, *self._args, **self._kwargs)
        return returned if type(returned) is resumable.Raised else None
    finally:
        del self._target, self._args, self._kwargs


@steps_for(threading.Timer.run)
def _run_timer(self: threading.Timer) -> Steps[Any]:
    yield from call(self.finished.wait, self.interval)
    if not self.finished.is_set():
        returned = yield from call(self.function, *self.args, **self.kwargs)
        if type(returned) is resumable.Raised:
            return returned
    self.finished.set()
    return None


@steps_for(threading.Thread.join)
def _join(self: Any, timeout: float | None = None) -> Steps[None]:
    # This raises if the thread cannot be joined.
    threading.Thread.join(self, 0)
    yield from self._os_thread_handle.until_done(timeout)
