"""Threads for an interpreter that has none. They take turns.

`scheduler` runs them. A thread can be set aside wherever `resumable` has steps for the
calls that it is in: those of the function's own source, which `rewrite` compiles again,
and the standard library's waits. The stock `threading`, `queue` and
`concurrent.futures` stay, on top of the locks in `locks`.

Modules are imported late here: `woma_net` needs only the scheduler, and some of them
import `socket`, which must wait for `woma_net`.
"""

import importlib
import queue
import threading
import time


def install() -> None:
    """Comes before other imports, which would keep the stock locks or `sleep`."""
    from woma_platform.threads import local, locks, preemption, thread, waits

    vars(threading).update(
        Lock=locks.Lock,
        RLock=locks.RLock,
        _allocate_lock=locks.Lock,
        local=local.local,
    )
    threading.Condition.notify = waits.notify  # type: ignore[method-assign]
    vars(queue).update(SimpleQueue=locks.SimpleQueue)
    vars(time).update(sleep=waits.sleep)
    thread.install()
    preemption.install()


def install_pools() -> None:
    """Comes after `woma_net.install`."""
    from woma_platform.threads import executor, processes

    executor.install()
    processes.install()
    # These only declare steps.
    for name in ("background_loop", "log_listener"):
        importlib.import_module(f"{__name__}.{name}")
