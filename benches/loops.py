"""Ordinary Python, to time the interpreter alone. run.py runs this text both natively
and inside a function.
"""

import collections
import dataclasses
import datetime
import ipaddress
import json
import re
import time
from collections.abc import Callable


def arithmetic() -> None:
    for start in range(1, 2500):
        value = start
        while value > 1:
            value = 3 * value + 1 if value % 2 else value // 2


def documents() -> None:
    for n in range(4000):
        order = json.loads(
            f'{{"order": {n}, "lines": [{{"qty": 2, "sku": "a"}}, {{"qty": '
            f'5.5, "sku": "b"}}]}}'
        )
        json.dumps([line["sku"] for line in order["lines"]])


def networks() -> None:
    known = [ipaddress.ip_network(f"172.{n}.0.0/16") for n in range(16, 22)]
    for n in range(4000):
        address = ipaddress.ip_address(f"172.{n % 32}.{n % 200}.7")
        [str(network) for network in known if address in network]


def text() -> None:
    counts: dict[str, int] = collections.defaultdict(int)
    for n in range(12000):
        for word in f"Row {n % 97} of the Long, long file".replace(",", "").split():
            counts[word.lower()] += len(word)
    " ".join(sorted(counts))


def patterns() -> None:
    entry = re.compile(r"(\d+)-(\d+) (\w+) /(\S*)")
    for n in range(12000):
        if found := entry.search(f"at {n}-07 GET /items/{n}?full=1 took long"):
            int(found[1]) + len(re.sub(r"\d", "0", found[4]))


@dataclasses.dataclass
class Visit:
    at: datetime.datetime
    pages: int

    @property
    def weight(self) -> float:
        return self.pages / (1 + self.at.hour)


def objects() -> None:
    start = datetime.datetime(2024, 1, 1)
    visits = [
        Visit(start + datetime.timedelta(minutes=n * 7919 % 9973), n % 9)
        for n in range(12000)
    ]
    visits.sort(key=lambda visit: visit.at)
    sum(max(visit.weight, 0.5) for visit in visits if isinstance(visit.pages, int))


LOOPS: list[Callable[[], None]] = [
    arithmetic,
    documents,
    networks,
    text,
    patterns,
    objects,
]


def seconds() -> dict[str, float]:
    """The quickest of a few runs of each."""

    def timed(loop: Callable[[], None]) -> float:
        start = time.perf_counter()
        loop()
        return time.perf_counter() - start

    return {loop.__name__: min(timed(loop) for _ in range(5)) for loop in LOOPS}
