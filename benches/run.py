#!/usr/bin/env python3
"""Builds woma for release and prints the tables of docs/performance.md.

It needs Linux and an idle machine.
"""

import argparse
import http.server
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import chart
import workload

ROOT = Path(__file__).resolve().parents[1]
Table = Iterator[list[str]]
# A machine's speed drifts, so a ratio is the median over this many pairs of runs.
ROUNDS = 9


@dataclass
class Run:
    seconds: float
    peak_mib: float
    output: str

    def row(self) -> Any:
        return json.loads(self.output.splitlines()[-1])


def median_run(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def execute(
    command: list[str], text: str = "", cores: int | None = None, times: int = 3
) -> Run:
    """The run of median length. `cores` confines the whole process."""
    chosen = sorted(os.sched_getaffinity(0))[:cores]
    runs = []
    for _ in range(times):
        with (
            tempfile.TemporaryFile("w+") as source,
            tempfile.TemporaryFile("w+") as output,
        ):
            source.write(text)
            source.seek(0)
            everywhere = os.sched_getaffinity(0)
            # The child inherits it.
            os.sched_setaffinity(0, chosen)
            start = time.perf_counter()
            process = subprocess.Popen(command, stdin=source, stdout=output)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            # `wait4` has reaped it, for its peak memory, so Popen must not wait again.
            process.returncode = status
            os.sched_setaffinity(0, everywhere)
            if status:
                sys.exit(f"{command[0]} failed on:\n{text}")
            output.seek(0)
            runs.append(Run(seconds, usage.ru_maxrss / 1024, output.read()))
    return median_run(runs)


def function(body: str, options: str = "") -> str:
    return (
        f"CREATE FUNCTION f(n BIGINT) RETURNS BIGINT LANGUAGE PYTHON {options} AS $$\n"
        f"{body}\n$$;"
    )


class Slow(http.server.BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        time.sleep(0.05)
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


class Server(http.server.ThreadingHTTPServer):
    request_queue_size = 128


@dataclass
class Bench:
    binary: str
    peers: list[str]

    def woma(
        self, script: str, *options: str, cores: int | None = None, times: int = 3
    ) -> Run:
        return execute(
            [self.binary, "run", "-", "--format", "jsonl", *options],
            script,
            cores,
            times,
        )

    def time_workloads(self) -> tuple[list[dict[str, Run]], dict[str, Any]]:
        """Three rounds of woma's runs, and what each peer reports."""
        command = [sys.executable, str(ROOT / "benches/peer.py")]
        peers: dict[str, Any] = {}
        rounds = []
        waiting = list(dict.fromkeys(self.peers))
        # The peers take minutes. Between them, woma's runs cannot all fall into one
        # slow spell of the machine.
        for _ in range(3):
            rounds.append(
                {job.name: self.woma(job.script(), times=1) for job in workload.load()}
            )
            if waiting:
                peer = waiting.pop(0)
                peers[peer] = execute([*command, peer], times=1).row()
        return rounds, peers

    def workloads(self) -> Table:
        rounds, peers = self.time_workloads()
        seconds: dict[str, dict[str, float]] = {}
        yield [
            "workload",
            "rows",
            "woma, s",
            *(f"{peer}, s" for peer in peers),
            "against the faster peer",
        ]
        for job in workload.load():
            run = median_run([runs[job.name] for runs in rounds])
            known = {
                peer: results[job.name]
                for peer, results in peers.items()
                if job.name in results
            }
            if any(row != run.row() for _, row in known.values()):
                sys.exit(f"{job.name}: woma gives {run.row()}, and the peers {known}")
            others = {peer: time for peer, (time, _) in known.items()}
            seconds[job.name] = {"woma": run.seconds, **others}
            cells = [
                f"{others[peer]:.2f}" if peer in others else "fails" for peer in peers
            ]
            ratio = f"{min(others.values()) / run.seconds:.1f}x" if others else ""
            yield [
                job.name,
                f"{int(job.setting('rows')):,}",
                f"{run.seconds:.2f}",
                *cells,
                ratio,
            ]
        if peers:
            (ROOT / "docs/performance.svg").write_text(chart.draw(seconds))

    def scaling(self) -> Table:
        yield ["workload", "one core, s", "two cores", "two copies", "over a bare loop"]
        for job in workload.load():
            alone = []
            both = []
            copies = []
            overheads = []
            for _ in range(ROUNDS):
                alone.append(self.woma(job.script(), cores=1, times=1).seconds)
                both.append(self.woma(job.script(), cores=2, times=1).seconds)
                copies.append(alone[-1] * self.runs_per_second(job.script()))
                if job.setting("bare"):
                    bare = self.woma(job.bare_script(), times=1).row()["seconds"]
                    overheads.append(alone[-1] / bare - 1)
            speedups = [one / two for one, two in zip(alone, both, strict=True)]
            yield [
                job.name,
                f"{statistics.median(alone):.2f}",
                f"{statistics.median(speedups):.2f}x",
                f"{statistics.median(copies):.2f}x",
                f"{statistics.median(overheads):+.0%}" if overheads else "",
            ]

    def size(self) -> Table:
        yield [
            "workload",
            "time at 10x rows",
            "two cores at 10x rows",
            "MiB at 1x, 10x",
        ]
        for job in workload.load():
            kinds = [(1, 2), (10, 2), (10, 1)]
            rounds = [
                [self.woma(job.script(scale), cores=n, times=1) for scale, n in kinds]
                for _ in range(3)
            ]
            growths = [large.seconds / small.seconds for small, large, _ in rounds]
            speedups = [alone.seconds / large.seconds for _, large, alone in rounds]
            yield [
                job.name,
                f"{statistics.median(growths):.1f}x",
                f"{statistics.median(speedups):.2f}x",
                ", ".join(f"{run.peak_mib:.0f}" for run in rounds[0][:2]),
            ]

    def runs_per_second(self, script: str) -> float:
        """Of two processes at once, each on a core of its own."""

        def run_on(core: int) -> float:
            os.sched_setaffinity(0, [core])  # of this thread alone
            return 1 / self.woma(script, times=1).seconds

        with ThreadPoolExecutor(2) as threads:
            return sum(threads.map(run_on, sorted(os.sched_getaffinity(0))[:2]))

    def starts(self) -> Table:
        yield ["start", "ms"]
        python = execute([sys.executable, "-I", "-c", "import json"], times=21)
        yield ['`python3 -I -c "import json"`', f"{python.seconds * 1000:.1f}"]
        first = self.woma(function("return n") + "SELECT f(1)", times=21)
        yield [
            "woma: start, CREATE FUNCTION, first result and exit",
            f"{first.seconds * 1000:.1f}",
        ]
        for label, body, options in [
            ("a further statement in a warm sandbox", "return n", ""),
            (
                "the same in a new STRICT ISOLATION sandbox",
                "return n",
                "STRICT ISOLATION",
            ),
            ("the same, importing requests", "import requests", "STRICT ISOLATION"),
            ("the same, importing httpx", "import httpx", "STRICT ISOLATION"),
        ]:
            few, many = (
                self.woma(function(body, options) + "SELECT f(1);" * count)
                for count in (1, 201)
            )
            yield [label, f"{(many.seconds - few.seconds) / 200 * 1000:.1f}"]

    def interpreter(self) -> Table:
        text = (ROOT / "benches/loops.py").read_text()
        script = f"""CREATE FUNCTION f() RETURNS MAP<STRING, DOUBLE>
LANGUAGE PYTHON AS $$
names = {{"__name__": __name__}}
exec({text!r}, names)
return names["seconds"]()
$$; SELECT f() AS seconds"""
        native = [sys.executable, "-I", "-c", text + "print(json.dumps(seconds()))"]
        pairs = [
            (
                execute(native, times=1).row(),
                self.woma(script, times=1).row()["seconds"],
            )
            for _ in range(ROUNDS)
        ]
        yield [
            "loop",
            f"native Python {platform.python_version()}, ms",
            "woma, ms",
            "ratio",
        ]
        for name in pairs[0][0]:
            times = [
                f"{statistics.median(pair[side][name] for pair in pairs) * 1000:.0f}"
                for side in (0, 1)
            ]
            ratios = [ours[name] / theirs[name] for theirs, ours in pairs]
            yield [name, *times, f"{statistics.median(ratios):.2f}"]

    def network(self) -> Table:
        server = Server(("127.0.0.1", 0), Slow)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"127.0.0.1:{server.server_port}"
        script = f"""CREATE FUNCTION f(n BIGINT) RETURNS TABLE (status INT)
LANGUAGE PYTHON HANDLER 'F' AS $$
import requests
class F:
    def eval(self, n):
        yield (requests.get("http://{address}/").status_code,)
$$; SELECT sum(status) AS total FROM range(200), LATERAL f(id)"""
        yield ["200 requests of 50 ms", "s"]
        for label, options in [
            ("one at a time", ["--threads=1", "--net-concurrency=1"]),
            ("by default", []),
        ]:
            run = self.woma(script, "--allow-net", address, *options, times=1)
            yield [label, f"{run.seconds:.2f}"]

    def spill(self) -> Table:
        (job,) = (job for job in workload.load() if job.name == "partitions")
        yield ["`partitions` at 20x rows", "s", "peak MiB"]
        for memory in ("4GiB", "64MiB"):
            run = self.woma(job.script(20), "--query-memory", memory, times=1)
            yield [
                f"`--query-memory {memory}`",
                f"{run.seconds:.2f}",
                f"{run.peak_mib:.0f}",
            ]

    def science(self) -> Table:
        """Needs `woma runtime install science`."""
        auc = (
            "from sklearn.metrics import roc_auc_score\n"
            "return int(roc_auc_score([0, 1, 1], [0.1, 0.8, 0.4]))"
        )
        batch = function(
            "def run(batches):\n    yield from batches",
            "PARAMETER STYLE PANDAS HANDLER 'run'",
        )
        rows = "SELECT sum(f(id)) FROM range(500000)"
        call = "SELECT f(1);"
        yield ["", "standard, s", "scientific, s"]
        for label, script, on_both in [
            ("start to first result", function("return n") + call, True),
            (
                "100 STRICT ISOLATION sandboxes",
                function("return n", "STRICT ISOLATION") + call * 100,
                True,
            ),
            ("500,000 scalar calls", function("return n") + rows, True),
            ("the same as a batch function", batch + rows, False),
            ("start to first `roc_auc_score`", function(auc) + call, False),
            ("the same and ten more", function(auc) + call * 11, False),
        ]:
            standard = f"{self.woma(script).seconds:.2f}" if on_both else ""
            yield [
                label,
                standard,
                f"{self.woma(script, '--runtime=science').seconds:.2f}",
            ]


SECTIONS: dict[str, Callable[[Bench], Table]] = {
    section.__name__: section
    for section in (
        Bench.workloads,
        Bench.scaling,
        Bench.size,
        Bench.starts,
        Bench.interpreter,
        Bench.network,
        Bench.spill,
        Bench.science,
    )
}


def build(package: str) -> str:
    command = [
        "cargo",
        "build",
        "--release",
        f"--package={package}",
        "--message-format=json-render-diagnostics",
    ]
    messages = map(json.loads, subprocess.check_output(command, cwd=ROOT).splitlines())
    return next(
        str(message["executable"]) for message in messages if message.get("executable")
    )


def show(table: Table) -> None:
    for number, cells in enumerate(table):
        rule = "\n|" + " --- |" * len(cells) if number == 0 else ""
        print("| " + " | ".join(cells) + " |" + rule, flush=True)
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only",
        action="append",
        choices=SECTIONS,
        help="print just this table; repeatable",
    )
    parser.add_argument("--woma", help="measure this binary, and build nothing")
    parser.add_argument(
        "--peer",
        action="append",
        choices=["spark", "sail"],
        help="time it too; repeatable",
    )
    arguments = parser.parse_args()
    bench = Bench(arguments.woma or build("woma-cli"), arguments.peer or [])
    bench.woma(function("return n"), times=1)  # fills the cache of compiled code
    for name in arguments.only or SECTIONS:
        show(SECTIONS[name](bench))


if __name__ == "__main__":
    main()
