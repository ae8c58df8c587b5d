"""Timeouts that span several calls to the host."""

import time

from woma_net import host


class Deadline:
    def __init__(self, timeout: float | None) -> None:
        self._end = None if timeout is None else time.monotonic() + timeout

    def remaining(self) -> float | None:
        return None if self._end is None else max(self._end - time.monotonic(), 0.0)


def wait_readable(handles: list[int], timeout: float | None) -> list[int]:
    """Like the host's operation, but with no handles it only lets the time pass."""
    if handles:
        return host.network.wait_readable(handles, timeout)
    while timeout is None:
        time.sleep(3600)
    if timeout:
        time.sleep(timeout)
    return []
