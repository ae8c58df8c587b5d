"""The steps of a thread that keeps an asyncio loop running for other threads."""

import asyncio
import threading
from collections import deque
from typing import Any

from woma_platform.threads import scheduler
from woma_platform.threads.resumable import steps_for
from woma_platform.threads.scheduler import Steps, Wait

# A socket cannot wake a thread that is set aside.
_LOOK_SECONDS = 0.002


@steps_for(asyncio.BaseEventLoop.run_forever)
def _run_forever(self: Any) -> Steps[None]:
    sleeping: deque[Wait] = deque()

    def wake() -> None:
        for wait in sleeping:
            wait.release()

    # `call_soon_threadsafe` calls it.
    self._write_to_self = wake
    try:
        while _run_once(self):
            # Between its rounds it still counts as running.
            self._thread_id = threading.get_ident()
            yield from scheduler.once(sleeping, _idle_seconds(self))
            self._thread_id = None
    finally:
        del self._write_to_self


def _run_once(loop: Any) -> bool:
    """Runs what is ready without waiting, and says whether the loop is to go on."""
    loop._run_forever_setup()
    try:
        loop.call_soon(lambda: None)
        loop._run_once()
        return not loop._stopping
    finally:
        loop._run_forever_cleanup()


def _idle_seconds(loop: Any) -> float | None:
    if loop._ready:
        return 0
    limits = [timer.when() - loop.time() for timer in loop._scheduled[:1]]
    # A loop always watches one socket, through which it would be woken.
    if len(loop._selector.get_map()) > 1:
        limits.append(_LOOK_SECONDS)
    return min(limits, default=None)
