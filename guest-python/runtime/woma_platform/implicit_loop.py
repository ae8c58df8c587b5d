"""Lets `asyncio.get_event_loop()` make the main thread's loop, as in Python 3.12."""

import asyncio
import threading
from collections.abc import Callable
from typing import Any

from woma_platform import patching


def _get_event_loop(original: Callable[..., object], policy: Any) -> object:
    try:
        return original(policy)
    except RuntimeError:
        if threading.current_thread() is not threading.main_thread():
            raise
    # Python 3.12 would refuse after an `asyncio.run`. But that may have been another
    # function's, in the same sandbox.
    policy.set_event_loop(policy.new_event_loop())
    return original(policy)


def install() -> None:
    policy = vars(asyncio.events)["_BaseDefaultEventLoopPolicy"]
    patching.wrap(policy, "get_event_loop", _get_event_loop)
