#!/usr/bin/env python3
"""Prints the tables of docs/server.md and docs/cluster.md.

It needs Linux, and adbc-driver-flightsql and pyarrow.
"""

import argparse
import collections
import contextlib
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from adbc_driver_flightsql import dbapi

from run import Table, build, execute, show

CLIENTS = 32
TIMEOUT = "5s"
UPTO = """CREATE TEMPORARY FUNCTION upto(n BIGINT) RETURNS TABLE (i BIGINT)
LANGUAGE PYTHON HANDLER 'F' AS $$
class F:
    def eval(self, n):
        yield from zip(range(n))
$$"""
BODIES = {
    "echo": "return n",
    "spin": "while True: pass",
    "crash": "import os\nos._exit(1)",
    "hog": "bytearray(1500 << 20)",
}
FUNCTIONS = [UPTO] + [
    (
        f"CREATE TEMPORARY FUNCTION {name}(n BIGINT) RETURNS BIGINT "
        f"LANGUAGE PYTHON AS $$\n{body}\n$$"
    )
    for name, body in BODIES.items()
]
FAULTS = {
    "spin": "STATEMENT_TIMEOUT",
    "crash": "SANDBOX_CRASHED",
    "hog": "MEMORY_LIMIT",
}


@contextlib.contextmanager
def listening(*command: str | Path) -> Iterator[tuple[str, int]]:
    """Runs a server, and yields its address and its process id."""
    with (
        tempfile.NamedTemporaryFile() as log,
        subprocess.Popen(command, stderr=log) as process,
    ):
        try:
            while True:
                text = Path(log.name).read_text()
                if found := re.search(r"Listening on (\S+)\n", text):
                    break
                if process.poll() is not None:
                    sys.exit(text)
                time.sleep(0.05)
            yield found[1], process.pid
        finally:
            process.terminate()


@contextlib.contextmanager
def serving(
    woma: Path, users: int, *options: str
) -> Iterator[tuple[Callable[[int], Any], int]]:
    """Runs `woma serve` on a new catalog.

    Yields a function that connects as the nth user, and the process id.
    """
    with tempfile.TemporaryDirectory() as catalog:
        add = [str(woma), "user", "add", "--catalog", catalog]
        tokens = [
            subprocess.check_output([*add, f"user{n}"], text=True).strip()
            for n in range(users)
        ]
        with listening(
            woma, "serve", "--listen=127.0.0.1:0", "--catalog", catalog, *options
        ) as (url, pid):

            def connect(n: int) -> Any:
                return dbapi.connect(
                    url,
                    db_kwargs={"username": f"user{n}", "password": tokens[n]},
                    autocommit=True,
                )

            yield connect, pid


def private_mib(pid: int) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    kib = re.findall(r"RssAnon:\s+(\d+)", status)[0]
    return int(kib) // 1024


def ask(cursor: Any, sql: str, *parameters: int) -> object:
    """The one value of a query, or the class of its error."""
    try:
        return cursor.execute(sql, parameters or None).fetchall()[0][0]
    except dbapi.Error as error:
        error_class = re.search(r"\[([A-Z_]{6,})\]", str(error))
        return error_class[1] if error_class else str(error)


def client(connection: Any, number: int, until: float) -> collections.Counter[str]:
    """One client in four runs faulty functions among its queries.

    Every answer is checked.
    """
    chance = random.Random(number)
    counts = collections.Counter[str]()
    with connection, connection.cursor() as cursor:
        for definition in FUNCTIONS:
            cursor.execute(definition)
        while time.monotonic() < until:
            n = chance.randrange(2, 200)
            fault = chance.choice(list(FAULTS))
            jobs: list[tuple[str, str, object]] = [
                ("scalar calls", "SELECT echo(?)", n),
                (
                    "LATERAL calls",
                    "SELECT count(*) FROM range(?), LATERAL upto(id)",
                    n * (n - 1) // 2,
                ),
                ("plain SQL", "SELECT sum(id) FROM range(?)", n * (n - 1) // 2),
                (
                    f"faulty functions, failed with {FAULTS[fault]}",
                    f"SELECT {fault}(?)",
                    FAULTS[fault],
                ),
            ]
            kind, sql, wanted = chance.choice(jobs if number % 4 == 0 else jobs[:3])
            got = ask(cursor, sql, n)
            counts[kind if got == wanted else f"WRONG: {sql} gave {got}"] += 1
    return counts


def latencies(cursor: Any, seconds: float) -> str:
    times = []
    until = time.monotonic() + seconds
    while (start := time.monotonic()) < until:
        if (answer := ask(cursor, "SELECT 1")) != 1:
            sys.exit(f"SELECT 1 gave {answer}")
        times.append((time.monotonic() - start) * 1000)
        time.sleep(0.02)
    percentile_99 = statistics.quantiles(times, n=100)[-1]
    return f"{statistics.median(times):.1f}, {percentile_99:.1f}"


def server(woma: Path, seconds: float) -> Table:
    with contextlib.ExitStack() as stack:
        connect, pid = stack.enter_context(serving(woma, CLIENTS, "--timeout", TIMEOUT))
        pool = stack.enter_context(ThreadPoolExecutor(CLIENTS))

        def cursor(n: int) -> Any:
            connection = stack.enter_context(connect(n))
            opened = stack.enter_context(connection.cursor())
            for definition in FUNCTIONS:
                opened.execute(definition)
            return opened

        probe = cursor(0)
        spinners = [cursor(n) for n in range(8)]
        yield ["", "measured"]
        yield [
            "`SELECT 1` on an idle server: median and 99th percentile, ms",
            latencies(probe, 4),
        ]
        spinning = [pool.submit(ask, spinner, "SELECT spin(0)") for spinner in spinners]
        yield ["the same while eight endless loops fill the cores", latencies(probe, 4)]
        if {each.result() for each in spinning} != {FAULTS["spin"]}:
            sys.exit("The endless loops did not reach the time limit.")

        until = time.monotonic() + seconds
        clients = [pool.submit(client, connect(n), n, until) for n in range(CLIENTS)]
        samples = [(latencies(probe, seconds / 6), private_mib(pid)) for _ in range(6)]
        counts = sum((each.result() for each in clients), collections.Counter[str]())
        yield [
            f"the same among {CLIENTS} clients, in the last sixth of the run",
            samples[-1][0],
        ]
        yield [
            "private memory after each sixth of the run, MiB",
            ", ".join(str(mib) for _, mib in samples),
        ]
        yield from ([kind, f"{count:,}"] for kind, count in sorted(counts.items()))
        wrong = sum(count for kind, count in counts.items() if kind.startswith("WRONG"))
        yield ["wrong results and unexpected errors", str(wrong)]
        if wrong:
            sys.exit(1)


def cpu_seconds(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    nanoseconds = sum(int(thread.read_text().split()[0]) for thread in threads)
    return nanoseconds / 1e9


def statement_cost(
    command: list[str], scheduler: int, query: str, times: int
) -> list[str]:
    """Milliseconds of wall time and of the scheduler's CPU, for one statement.

    A run without the repetitions is subtracted, which takes out the client's start.
    """
    statement = f"{query};"
    prelude = "".join(f"{definition};" for definition in FUNCTIONS) + statement

    def measure(script: str) -> tuple[float, float]:
        before = cpu_seconds(scheduler)
        wall = execute(command, script, times=1).seconds
        return wall, cpu_seconds(scheduler) - before

    start_wall, start_cpu = measure(prelude)
    wall, cpu = measure(prelude + statement * times)
    return [
        f"{seconds / times * 1000:.1f}"
        for seconds in (wall - start_wall, cpu - start_cpu)
    ]


def cluster(binary: Path) -> Table:
    with contextlib.ExitStack() as stack:
        address, scheduler = stack.enter_context(
            listening(binary, "scheduler", "--listen=127.0.0.1:0")
        )
        for _ in range(2):
            stack.enter_context(
                listening(binary, "executor", "--scheduler", address, "--threads=1")
            )

        def cost(query: str, partitions: int, times: int) -> list[str]:
            command = [str(binary), "run", "-", "--scheduler", address]
            command += [f"--partitions={partitions}", "--format=csv"]
            return statement_cost(command, scheduler, query, times)

        # Loads Python on the executors.
        cost("SELECT sum(echo(id)) FROM range(1000)", 2, 1)
        yield ["statement", "tasks", "wall time, ms", "the scheduler's CPU, ms"]
        yield ["one call", "1", *cost("SELECT echo(1)", 1, 100)]
        for partitions, times in [(16, 20), (256, 3)]:
            rows = f"range({256 * partitions})"
            yield [
                f"calls in {partitions} partitions",
                str(partitions + 1),
                *cost(f"SELECT sum(echo(id)) FROM {rows}", partitions, times),
            ]
            grouped = f"SELECT count(*) FROM (SELECT DISTINCT echo(id) FROM {rows})"
            yield [
                f"the same, shuffled into {partitions}",
                str(2 * partitions + 1),
                *cost(grouped, partitions, times),
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["server", "cluster"])
    parser.add_argument(
        "--binary",
        type=Path,
        help="measure this woma or woma-cluster, and build nothing",
    )
    parser.add_argument(
        "--seconds", type=float, default=120, help="how long the server is under load"
    )
    arguments = parser.parse_args()
    if arguments.table == "server":
        show(server(arguments.binary or Path(build("woma-cli")), arguments.seconds))
    else:
        show(cluster(arguments.binary or Path(build("woma-cluster"))))


if __name__ == "__main__":
    main()
