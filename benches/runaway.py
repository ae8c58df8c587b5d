#!/usr/bin/env python3
"""Times one user's `SELECT 1` beside clients that keep sending runaway SQL. It needs
what serving.py needs.
"""

import argparse
import collections
import contextlib
import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adbc_driver_flightsql import dbapi

from run import Table, build, show
from serving import ask, latencies, private_mib, serving

CLIENTS = 8
TIMEOUT_SECONDS = 3
QUERY_MEMORY = "256MiB"
# The server is killed if it holds more than this, or if the run is this late.
MOST_MIB = 4096
GRACE_SECONDS = 30

ROWS = "range(2000000)"
ONE_KEY = f"(SELECT id, id DIV 2000000 AS key FROM {ROWS})"
NESTING = 60
RUNAWAYS = {
    "cross join": f"SELECT sum((a.id + b.id) % 2) FROM {ROWS} a CROSS JOIN {ROWS} b",
    "nested-loop join": (
        f"SELECT count(*) FROM {ROWS} a JOIN {ROWS} b ON (a.id + b.id) % 2 = 0"
    ),
    "hash join on one key": (
        f"SELECT sum((a.id + b.id) % 2) FROM {ONE_KEY} a JOIN {ONE_KEY} b "
        "ON a.key = b.key"
    ),
    "endless recursion": (
        "WITH RECURSIVE r(i) AS (SELECT 1L UNION ALL SELECT i + 1 FROM r) "
        "SELECT max(i) FROM r"
    ),
    "window of lists": (
        "SELECT max(size(ids)) FROM (SELECT collect_list(id) OVER () AS ids "
        "FROM range(200000))"
    ),
    "window of medians": (
        "SELECT max(m) FROM (SELECT median(id) OVER (ORDER BY id) AS m "
        "FROM range(1000000))"
    ),
    "huge arrays": "SELECT max(size(array_repeat(id, 250000))) FROM range(1000)",
    "huge strings": "SELECT max(length(repeat('x', 2000000 - id))) FROM range(1000)",
    "nested subqueries": "SELECT " + "(SELECT " * NESTING + "1" + ")" * NESTING,
    "levenshtein": (
        "SELECT levenshtein(repeat('a', id), repeat('b', id)) "
        "FROM range(1000000, 1000001)"
    ),
}
GOOD_ENDS = {"an answer", "STATEMENT_TIMEOUT", "QUERY_MEMORY_LIMIT"}


@dataclass
class Outcome:
    kind: str
    end: str
    seconds: float


class Watchdog(contextlib.AbstractContextManager["Watchdog"]):
    """Follows a server's private memory, and kills the server before it can hurt the
    machine or hang the run.
    """

    def __init__(self, pid: int, seconds: float) -> None:
        self.pid = pid
        self.deadline = time.monotonic() + seconds
        self.peak_mib = 0
        self.done = threading.Event()
        self.thread = threading.Thread(target=self.watch)
        self.thread.start()

    def watch(self) -> None:
        while not self.done.wait(0.02):
            try:
                self.peak_mib = max(self.peak_mib, private_mib(self.pid))
            except IndexError:
                print("The server has ended.", file=sys.stderr)
                return
            if self.peak_mib > MOST_MIB:
                return self.kill(f"it held {self.peak_mib:,} MiB")
            if time.monotonic() > self.deadline:
                return self.kill("it had stopped answering")

    def kill(self, reason: str) -> None:
        print(f"The server was killed, because {reason}.", file=sys.stderr)
        os.kill(self.pid, signal.SIGKILL)

    def __exit__(self, error_type: object, *_: object) -> None:
        self.done.set()
        self.thread.join()
        if error_type:
            # A server that is stuck would ignore SIGTERM.
            os.kill(self.pid, signal.SIGKILL)


@contextlib.contextmanager
def cursor_of(connection: Any) -> Iterator[Any]:
    """Closes both, and keeps quiet if the server has been killed, so as not to hide why
    it was.
    """
    cursor = connection.cursor()
    try:
        yield cursor
    finally:
        with contextlib.suppress(dbapi.Error):
            cursor.close()
            connection.close()


def send_runaways(connection: Any, number: int, stop: threading.Event) -> list[Outcome]:
    """Each client begins at another kind, so that the mix is always varied."""
    outcomes = []
    runaways = itertools.cycle(RUNAWAYS.items())
    with cursor_of(connection) as cursor:
        for kind, sql in itertools.islice(runaways, number, None):
            if stop.is_set():
                break
            start = time.monotonic()
            result = ask(cursor, sql)
            end = result if isinstance(result, str) else "an answer"
            outcomes.append(Outcome(kind, end, time.monotonic() - start))
    return outcomes


def ends_by_kind(outcomes: list[Outcome]) -> Table:
    for kind in RUNAWAYS:
        ends = collections.Counter(
            outcome.end for outcome in outcomes if outcome.kind == kind
        )
        counted = ", ".join(
            f"{count:,} with {end}" for end, count in ends.most_common()
        )
        yield [f"{kind}: how they ended", counted or "none was sent"]


def longest_overrun(outcomes: list[Outcome]) -> list[str]:
    slowest = max(outcomes, key=lambda outcome: outcome.seconds)
    overrun_ms = max(slowest.seconds - TIMEOUT_SECONDS, 0) * 1000
    return [
        f"longest overrun of the {TIMEOUT_SECONDS} s limit, as its client saw it, ms",
        f"{overrun_ms:,.0f} ({slowest.kind})",
    ]


def load(woma: Path, seconds: float, rest: float) -> Table:
    idle_seconds = min(seconds, 4)
    limits = ["--timeout", f"{TIMEOUT_SECONDS}s", "--query-memory", QUERY_MEMORY]
    stop = threading.Event()
    with contextlib.ExitStack() as stack:
        connect, pid = stack.enter_context(serving(woma, CLIENTS + 1, *limits))
        probe = stack.enter_context(cursor_of(connect(CLIENTS)))
        pool = stack.enter_context(ThreadPoolExecutor(CLIENTS))
        watchdog = stack.enter_context(
            Watchdog(pid, idle_seconds + seconds + rest + GRACE_SECONDS)
        )
        stack.callback(stop.set)

        yield ["", "measured"]
        yield [
            "`SELECT 1` on an idle server: median and 99th percentile, ms",
            latencies(probe, idle_seconds),
        ]
        idle_mib = private_mib(pid)

        connections = [connect(number) for number in range(CLIENTS)]
        clients = [
            pool.submit(send_runaways, each, number, stop)
            for number, each in enumerate(connections)
        ]
        yield [
            f"the same beside {CLIENTS} clients that send runaway SQL",
            latencies(probe, seconds),
        ]
        stop.set()
        outcomes = [outcome for client in clients for outcome in client.result()]
        yield from ends_by_kind(outcomes)
        yield longest_overrun(outcomes)

        time.sleep(rest)
        yield ["private memory when idle, MiB", f"{idle_mib:,}"]
        yield [
            f"the same at its peak, with `--query-memory {QUERY_MEMORY}`",
            f"{watchdog.peak_mib:,}",
        ]
        yield [f"the same {rest:g} s after the load", f"{private_mib(pid):,}"]
        if any(outcome.end not in GOOD_ENDS for outcome in outcomes):
            sys.exit("A statement ended with an unexpected error.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--binary", type=Path, help="measure this woma, and build nothing"
    )
    parser.add_argument(
        "--seconds", type=float, default=60, help="how long the server is under load"
    )
    parser.add_argument(
        "--rest",
        type=float,
        default=15,
        help="seconds from the load to the last reading of memory",
    )
    arguments = parser.parse_args()
    woma = arguments.binary or Path(build("woma-cli"))
    show(load(woma, arguments.seconds, arguments.rest))


if __name__ == "__main__":
    main()
