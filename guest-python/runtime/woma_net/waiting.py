"""Waiting for input, and timeouts that span several calls to the host."""

import time
from collections.abc import Callable
from contextvars import ContextVar

from woma_net import host
from woma_platform.threads import scheduler

# The host cannot connect or shake hands in the background, so a non-blocking socket
# waits for up to this many seconds.
setup_timeout: ContextVar[float] = ContextVar("setup_timeout", default=30.0)


class Deadline:
    def __init__(self, timeout: float | None) -> None:
        self._end = None if timeout is None else time.monotonic() + timeout

    def remaining(self) -> float | None:
        return None if self._end is None else max(self._end - time.monotonic(), 0.0)


def wait_readable(
    handles: list[int],
    timeout: float | None,
    has_other_input: Callable[[], bool] = lambda: False,
) -> list[int]:
    """Like the host's operation, but other threads run meanwhile, and may end the wait
    by making `has_other_input` true. A wait that nothing could end is an error.
    """
    if timeout == 0:
        # Libraries test a connection like this while they hold the lock of its pool.
        return host.network.wait_readable(handles, 0.0) if handles else []
    deadline = Deadline(timeout)
    while True:
        seconds = scheduler.share_time(
            deadline.remaining(), expects_input=bool(handles)
        )
        ready = host.network.wait_readable(handles, seconds) if handles else []
        if seconds and not handles:
            scheduler.sleep_alone(seconds)
        if ready or has_other_input() or deadline.remaining() == 0:
            return ready
