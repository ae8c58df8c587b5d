"""Interrupts the loops of the main thread, which may be polling for what another does.

The interpreter reports jumps only while some thread is ready or has a timeout, so a
function without threads pays nothing.
"""

import sys
from itertools import cycle
from types import CodeType
from typing import Any

from woma_platform.threads import resumable, scheduler

# Neither a debugger's, a coverage tool's nor a profiler's.
_TOOL = 4
# Reading the clock costs more than a round of a tight loop.
_is_time_to_look = cycle([False] * 15 + [True]).__next__
_monitoring: Any = vars(sys)["monitoring"]
_is_watching = False


def install() -> None:
    _monitoring.use_tool_id(_TOOL, "woma threads")
    _monitoring.register_callback(_TOOL, _monitoring.events.JUMP, _on_jump)
    scheduler.on_pending = _start_watching


def _stop_watching() -> None:
    global _is_watching
    if _is_watching and scheduler.is_alone():
        _is_watching = False
        _monitoring.set_events(_TOOL, _monitoring.events.NO_EVENTS)


def _start_watching() -> None:
    global _is_watching
    if not _is_watching:
        _is_watching = True
        _monitoring.set_events(_TOOL, _monitoring.events.JUMP)


def _on_jump(code: CodeType, source: int, destination: int) -> object:
    # A library is never interrupted, as it may hold a lock that a thread needs.
    if destination > source or code.co_filename not in resumable.own_files:
        return _monitoring.DISABLE
    if scheduler.failure:
        # Or a loop with a bare `except` would swallow it for ever.
        raise scheduler.failure
    if scheduler.current is not scheduler.main:
        return _monitoring.DISABLE if resumable.is_rewritten(code) else None
    if _is_time_to_look() and scheduler.is_turn_over():
        scheduler.hasten_overdue()
        scheduler.give_way()
        _stop_watching()
    return None
