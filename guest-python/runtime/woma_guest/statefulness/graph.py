"""Where a source's values flow, what calls what, and what changes a value."""

from collections import defaultdict
from collections.abc import Hashable
from enum import Enum, auto
from typing import NamedTuple

from woma_guest.statefulness.scopes import Scope

# Whatever can hold a value: an expression, a variable, all attributes of one name, or
# an argument or the result of a `Callee`.
Place = Hashable
# What a call names: a variable, or all methods of one name. It has `Graph.members`.
Callee = Hashable
# Code that runs or does not: a function's scope, or an expression that puts a call off
# until its own value is called, as a bound method does.
Code = Hashable

# The callee of a call whose function the source does not name, such as `rules[k](x)`.
UNNAMED = "unnamed callee"


class Step(Enum):
    """What an edge's target is to its source."""

    SAME = auto()
    ATTRIBUTE = auto()
    ELEMENT = auto()
    # A new container that holds it, its elements, or pairs with its elements.
    CONTAINER = auto()
    COPY = auto()
    PAIRS = auto()


class Kind(Enum):
    """What a value is known to be, where that decides if a use changes it."""

    MUTABLE = auto()
    ITERATOR = auto()
    SEEDED = auto()
    # A `defaultdict` whose factory may give each key another value.
    NUMBERING = auto()
    # Its `get` and `put` are requests.
    WEB_CLIENT = auto()


class Edge(NamedTuple):
    source: Place
    target: Place
    step: Step
    # None if it always holds.
    code: Code | None
    attribute: str = ""
    only: Kind | None = None
    unless: Kind | None = None


class Change(NamedTuple):
    """`code` changes the value of `place`, or its attribute."""

    place: Place
    code: Code
    function: str
    line: int
    attribute: str = ""
    only: Kind | None = None
    unless: Kind | None = None


class Source(NamedTuple):
    """`place` is state, if `made_by` made it before the row or if that is None."""

    place: Place
    name: str
    made_by: Scope | None = None


class Member(NamedTuple):
    function: Scope
    # Its first parameter is not among a call's arguments.
    is_bound: bool


class Graph:
    def __init__(self) -> None:
        # The code that is called for each row.
        self.entry: Code = "entry"
        self.edges: list[Edge] = []
        self.changes: list[Change] = []
        self.sources: list[Source] = []
        self.kinds: defaultdict[Kind, list[Place]] = defaultdict(list)
        self.members: defaultdict[Callee, list[Member]] = defaultdict(list)
        # The code and the callees that run when the key does.
        self.runs: defaultdict[Code, list[Code | Callee]] = defaultdict(list)
        # The places whose values the key may call.
        self.calls: defaultdict[Code, list[Place]] = defaultdict(list)
        # The places whose values are a callee's functions.
        self.functions: dict[Place, Callee] = {}
        # The places that can keep a closure from one row to the next.
        self.stores: set[Place] = set()
        # Changes that count only if the function that seeded the generator ran before.
        self.draws: list[tuple[str, Change]] = []
        self.seeders: defaultdict[str, list[Scope]] = defaultdict(list)


def argument(callee: Callee, key: int | str) -> Place:
    """`key` is a position, a keyword or one of the three below."""
    return ("argument", callee, key)


RECEIVER = "."
# What a `*` or `**` of a call passes, which may reach any parameter.
UNPACKED = "*"
# Every argument, for a `*` or `**` of a signature.
EVERY = "..."


def result(callee: Callee | Scope) -> Place:
    return ("result", callee)


def field(name: str) -> Place:
    return ("field", name)


def when_called(place: Place) -> Code:
    return ("when called", place)
