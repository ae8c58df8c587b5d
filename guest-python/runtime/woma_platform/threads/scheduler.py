"""Decides which thread runs, on the one stack that a sandbox has.

A thread is a generator, its steps, which yields a `Wait` to be set aside. Code that is
no generator, such as the main thread's or a library's, cannot do that. It waits in
place, while other threads take their turns further up the stack. So a thread that waits
in place holds up every thread beneath it, and if it needs one of them it fails.
"""

import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from contextvars import Context
from time import monotonic
from typing import Any, NoReturn, TypeVar

_T = TypeVar("_T")
Steps = Generator["Wait", None, _T]

# The stock function, which lets no other thread run.
sleep_alone = time.sleep

# How long a loop runs before other threads get a turn. The longer, the more often the
# order of events is the same from run to run.
SLICE_SECONDS = 0.05
# How long the end of a call waits for threads that nobody joined.
_GRACE_SECONDS = 2.0
# A turn with this many pauses, that lasts this long, is polling for another thread.
_POLLING_PAUSES = 20
_POLLING_SECONDS = 10.0
# Threads on the stack share Python's limit on recursion.
_DEEP = 8
_DEEPEST = 48
# How long a deep stack waits for sleepers before it grows by some other thread.
_DEEP_SECONDS = 2.0

_FOR_EVER = "this would wait for ever, as nothing is left that could end the wait."
_HELD_UP = (
    "thread {name!r} waits at a place where it cannot be set aside, so {other!r}, "
    "which might end the wait, cannot run. The sandbox has no real threads: they take "
    "turns. Wait in a plain statement of a function of your own, and not in a library, "
    "a comprehension, a coroutine or a special method. Or give the thread all that it "
    "needs before you start it."
)


class Deadlock(BaseException):
    """A wait that cannot end. No `Exception`, as on Linux no handler would run."""

    __module__ = "threading"


class Task:
    """What the scheduler knows of a thread."""

    def __init__(self, name: str, ident: int, context: Context) -> None:
        self.name = name
        self.ident = ident
        self.context = context
        self.steps: Iterator[Wait] = iter(())
        # Whether the end of a call lets it finish.
        self.is_awaited = False
        # A pool's jobs are meant to end, so they may take as long as they like.
        self.is_pool_worker = False
        self.is_set_aside = False
        self.wait_in_place: Wait | None = None
        self.ready_since = 0.0
        self.turn_start = 0.0
        self.pauses_in_turn = 0


class Wait:
    """One wait of the current thread. It ends at its timeout, or when it is released.

    `threading.Condition` takes it for one of the locks that its own waiters hold.
    """

    __slots__ = ("is_over", "is_sleep", "task")

    def __init__(self, timeout: float | None, *, is_sleep: bool = False) -> None:
        self.task = current
        self.is_over = False
        self.is_sleep = is_sleep
        if timeout is not None:
            _deadlines[self] = monotonic() + timeout

    def release(self) -> None:
        if self.is_over:
            return
        self.is_over = True
        _deadlines.pop(self, None)
        if self.task.is_set_aside:
            self.task.is_set_aside = False
            add(self.task)


main = Task("MainThread", 0, Context())
current = main
# Kept until the host has been told, in case the function swallows it.
failure: Deadlock | None = None
# The likely reason why a wait does not end.
last_crash = ""
# Called when there is something that the main thread should be interrupted for.
on_pending: Callable[[], None] = lambda: None  # noqa: E731

_stack = [main]
_ready: deque[Task] = deque()
_deferred: list[Task] = []
_deadlines: dict[Wait, float] = {}
_is_turn_kept = False


def add(task: Task) -> None:
    task.ready_since = monotonic()
    _ready.append(task)
    on_pending()


def defer(task: Task) -> None:
    """Adds a thread that is to start only once no other can run."""
    task.ready_since = monotonic()
    _deferred.append(task)
    on_pending()


def hasten(task: Task) -> None:
    if task in _deferred:
        _deferred.remove(task)
        add(task)


def hasten_overdue() -> None:
    """For a main thread that never waits, and so may be polling for one of them."""
    if _deferred and monotonic() - _deferred[0].ready_since > _POLLING_SECONDS:
        hasten(_deferred[0])


def is_alone() -> bool:
    """Whether no other thread can run until the current one wakes it."""
    return not (_ready or _deadlines or _deferred) and current is main


def is_buried(task: Task) -> bool:
    """Whether it waits in place beneath another thread that does."""
    if task.wait_in_place is None:
        return False
    return any(other.wait_in_place for other in _stack[_stack.index(task) + 1 :])


def until(
    waiters: deque[Any], condition: Callable[[], object], timeout: float | None
) -> Steps[bool]:
    """Waits among `waiters` for the condition, and says whether it came to hold."""
    end = None if timeout is None else monotonic() + timeout
    while not condition():
        remaining = None if end is None else end - monotonic()
        if remaining is not None and remaining <= 0:
            return False
        yield from once(waiters, remaining)
    return True


def once(waiters: deque[Any], timeout: float | None) -> Steps[bool]:
    """Waits among `waiters`, and says whether another thread took it from there."""
    wait = Wait(timeout)
    waiters.append(wait)
    try:
        yield wait
    finally:
        was_taken = wait not in waiters
        if not was_taken:
            waiters.remove(wait)
    return was_taken


def sleep(seconds: float) -> Steps[None]:
    yield Wait(seconds, is_sleep=True)


def is_turn_over() -> bool:
    return monotonic() - current.turn_start > SLICE_SECONDS


def run_in_place(steps: Steps[_T]) -> _T:
    """Takes steps for a caller that cannot be set aside."""
    try:
        while True:
            _wait_in_place(next(steps))
    except StopIteration as end:
        result: _T = end.value
        return result
    finally:
        steps.close()


def give_way() -> None:
    """Lets the other threads run until all wait, or for about one slice.

    It does nothing in those threads, which would only pile up on the stack.
    """
    if current is not main or _is_turn_kept:
        return
    end = monotonic() + SLICE_SECONDS
    while _run_round() and monotonic() < end:
        pass
    main.turn_start = monotonic()


@contextmanager
def keeping_turn() -> Iterator[None]:
    """Puts off giving way. The caller does that afterwards."""
    global _is_turn_kept
    _is_turn_kept = True
    try:
        yield
    finally:
        _is_turn_kept = False


def share_time(limit: float | None, *, expects_input: bool = False) -> float | None:
    """For a thread that waits in place: runs the others that can run now.

    Returns how long the caller may then be idle before it calls this again, which is at
    most `limit`. None means until input arrives.
    """
    if _deferred and not _ready:
        add(_deferred.pop())
    if _run_round() or limit == 0:
        return 0.0
    if not expects_input:
        _refuse_to_poll()
    if _deadlines:
        next_due = max(min(_deadlines.values()) - monotonic(), 0.0)
        return next_due if limit is None else min(limit, next_due)
    if limit is None and not expects_input:
        _fail()
    return limit


def end_chunk(*, is_last: bool) -> None:
    """Raises a `Deadlock` that the function swallowed, and lets its threads run."""
    if failure or not is_alone():
        give_way()
        if is_last:
            _finish_threads()
    if is_last and last_crash:
        forget_failure()


def end_failed_call() -> None:
    """Runs out the threads, so that they do not fail the next call instead."""
    forget_failure()
    end = monotonic() + _GRACE_SECONDS
    while monotonic() < end:
        with suppress(BaseException):
            end_chunk(is_last=True)
        if failure is None:
            return
        forget_failure()


def forget_failure() -> None:
    global failure, last_crash
    failure = None
    last_crash = ""


def _finish_threads() -> None:
    """Runs the threads that nobody joined, as far as is fair to the statement.

    One that still waits is kept, as top-level code may have started it for all calls.
    """
    end = monotonic() + _GRACE_SECONDS
    while _has_work_owed(end):
        sleep_alone(share_time(_GRACE_SECONDS) or 0)
    for task in [*_ready, *_sleepers()]:
        if task.is_awaited:
            task.is_awaited = False
            print(
                f"Thread {task.name!r} was not joined, and may never finish.",
                file=sys.stderr,
            )


def _has_work_owed(end: float) -> bool:
    if _deferred or any(task.is_pool_worker for task in _ready):
        return True
    if monotonic() > end:
        return False
    due = (wait.task for wait, deadline in _deadlines.items() if deadline <= end)
    return any(task.is_awaited for task in (*_ready, *due))


def _wait_in_place(wait: Wait) -> None:
    deadline = _deadlines.get(wait)
    current.wait_in_place = wait
    try:
        # Its sleep may pace a lock that it holds. A thread that ran now and waited in
        # place for that lock could never get it.
        if wait.is_sleep and deadline and current is not main and not _is_polling():
            current.pauses_in_turn += 1
            sleep_alone(max(deadline - monotonic(), 0.0))
            return
        if wait.is_sleep:
            _refuse_to_poll()
        while not wait.is_over:
            if seconds := share_time(None):
                sleep_alone(seconds)
    finally:
        current.wait_in_place = None
        wait.release()


def _run_round() -> bool:
    """Gives a turn to each thread that is ready, and says whether anything happened."""
    if failure:
        raise failure
    has_timed_out = _end_earliest_wait()
    if len(_stack) > _DEEP:
        return _run_latest() or has_timed_out
    turns = len(_ready)
    for _ in range(turns):
        # A thread that waits in place runs rounds of its own.
        if _ready:
            _run_turn(_ready.popleft())
    return has_timed_out or turns > 0


def _run_latest() -> bool:
    """For a deep stack. The current thread most likely waits for one that it woke, or
    for a sleeper. One that was ready before would most likely wait on top of it.
    """
    if not _ready:
        return False
    if len(_stack) > _DEEPEST:
        _fail(other=_ready[-1])
    end = current.turn_start + _DEEP_SECONDS
    has_sleeper = any(deadline < end for deadline in _deadlines.values())
    if has_sleeper and _ready[-1].ready_since < current.turn_start:
        return False
    _run_turn(_ready.pop())
    return True


def _end_earliest_wait() -> bool:
    """Ends only one, so that what its thread does precedes any later timeout."""
    if not _deadlines:
        return False
    wait = min(_deadlines, key=_deadlines.__getitem__)
    if _deadlines[wait] > monotonic():
        return False
    is_in_place = wait.task.wait_in_place is wait
    if is_in_place and not wait.is_sleep and _held_up_by(wait.task):
        # With real threads there might have been no timeout.
        _fail(wait.task)
    wait.release()
    return True


def _run_turn(task: Task) -> None:
    global current
    task.turn_start = monotonic()
    task.pauses_in_turn = 0
    with _hiding_event_loop():
        _stack.append(task)
        current = task
        try:
            wait = task.context.run(next, task.steps, None)
        finally:
            _stack.pop()
            current = _stack[-1]
    if wait and wait.is_over:
        add(task)
    elif wait:
        task.is_set_aside = True
    if failure:
        raise failure


@contextmanager
def _hiding_event_loop() -> Iterator[None]:
    """asyncio keeps its running loop and task for each real thread."""
    asyncio = sys.modules.get("asyncio")
    loop = asyncio._get_running_loop() if asyncio else None
    if asyncio is None or loop is None:
        yield
        return
    running = asyncio.tasks._swap_current_task(loop, None)
    asyncio._set_running_loop(None)
    try:
        yield
    finally:
        asyncio._set_running_loop(loop)
        asyncio.tasks._swap_current_task(loop, running)


def _held_up_by(task: Task) -> Task | None:
    """A thread beneath `task` that could otherwise run."""
    for other in _stack[: _stack.index(task)]:
        if other.wait_in_place is None or other.wait_in_place.is_over:
            return other
    return None


def _is_polling(patience: float = 1.0) -> bool:
    has_lasted = monotonic() - current.turn_start > patience * _POLLING_SECONDS
    return has_lasted and current.pauses_in_turn > _POLLING_PAUSES


def _refuse_to_poll() -> None:
    """Fails a thread that seems to pause in a loop until one beneath it acts."""
    current.pauses_in_turn += 1
    # The other threads have had the second half of this time to satisfy it.
    if not _is_polling(patience=2.0) or not _held_up_by(current):
        return
    if not any(task.is_pool_worker for task in (current, *_sleepers())):
        _fail()


def _sleepers() -> Iterator[Task]:
    return (wait.task for wait in _deadlines)


def _fail(task: Task | None = None, other: Task | None = None) -> NoReturn:
    global failure
    task = task or current
    other = other or _held_up_by(task)
    message = _HELD_UP.format(name=task.name, other=other.name) if other else _FOR_EVER
    failure = Deadlock(f"{message} {last_crash}".rstrip())
    on_pending()
    raise failure
