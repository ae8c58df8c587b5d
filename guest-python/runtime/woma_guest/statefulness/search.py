"""Searches a graph for a change to state. Each step visits an edge a few times."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable

from woma_guest.statefulness import parameters
from woma_guest.statefulness.graph import (
    UNNAMED,
    Callee,
    Change,
    Edge,
    Graph,
    Member,
    Place,
    Step,
    when_called,
)
from woma_guest.statefulness.scopes import Scope

# A value's distance is the number of new containers around the state that it holds.
# Only a change at distance 0 is one of state.
_FARTHEST = 4


def first_change(graph: Graph) -> tuple[Change, str] | None:
    """The one on the first line, and the name of the state that it changes."""
    reach = _Reach(graph)
    outgoing = defaultdict(list)
    for edge in graph.edges + reach.edges:
        outgoing[edge.source].append(edge)
    kinds = {kind: _aliases(places, outgoing) for kind, places in graph.kinds.items()}

    def holds(rule: Edge | Change, place: Place) -> bool:
        return (
            (rule.code is None or rule.code in reach.running)
            and (not rule.only or place in kinds.get(rule.only, ()))
            and not (rule.unless and place in kinds.get(rule.unless, ()))
        )

    active = {
        place: [edge for edge in edges if holds(edge, place)]
        for place, edges in outgoing.items()
    }
    sources = {
        source.place: source.name
        for source in graph.sources
        if source.made_by is None or reach.outlives_rows(source.made_by)
    }
    state = _spread(sources, active)
    found = [
        (change, _name(state[change.place], change.attribute))
        for change in graph.changes
        if change.place in state and holds(change, change.place)
    ]
    seeded = {
        module
        for module, seeders in graph.seeders.items()
        if not reach.running.issuperset(seeders)
    }
    found += [
        (change, f"the generator of {module}")
        for module, change in graph.draws
        if module in seeded and change.code in reach.running
    ]
    return min(found, key=lambda pair: pair[0].line, default=None)


class _Reach:
    """What can run for a row."""

    def __init__(self, graph: Graph) -> None:
        self.running: set[Hashable] = set()
        # Those that pass arguments to the functions that are called without a name.
        self.edges: list[Edge] = []
        self._graph = graph
        self._incoming = defaultdict(list)
        for edge in graph.edges:
            if edge.step is not Step.ATTRIBUTE:
                self._incoming[edge.target].append(edge.source)
        self._called: set[tuple[Place, bool]] = set()
        self._unnamed: set[Member] = set()
        self._kept: set[Scope] = set()
        self._to_run: list[Hashable] = [graph.entry]
        self._to_call: list[tuple[Place, bool]] = []
        while self._to_run or self._to_call:
            if self._to_run:
                self._run(self._to_run.pop())
            else:
                self._call(*self._to_call.pop())

    def outlives_rows(self, scope: Scope) -> bool:
        """Whether its variables may have been made before the row."""
        return scope not in self.running or scope in self._kept

    def _run(self, code: Hashable) -> None:
        if code in self.running:
            return
        self.running.add(code)
        graph = self._graph
        self._to_run += graph.runs.get(code, ())
        self._to_run += (member.function for member in graph.members.get(code, ()))
        self._to_call += ((place, False) for place in graph.calls.get(code, ()))

    def _call(self, place: Place, was_stored: bool) -> None:
        """Follows a called value back to the functions that it may be."""
        was_stored = was_stored or place in self._graph.stores
        if (place, was_stored) in self._called:
            return
        self._called.add((place, was_stored))
        self._to_run.append(when_called(place))
        self._to_call += ((source, was_stored) for source in self._incoming[place])
        if place in self._graph.functions:
            self._call_unnamed(self._graph.functions[place], was_stored)

    def _call_unnamed(self, callee: Callee, was_stored: bool) -> None:
        self._to_run.append(callee)
        for member in self._graph.members.get(callee, ()):
            if member not in self._unnamed:
                self._unnamed.add(member)
                self.edges += parameters.connections(UNNAMED, member)
            outer = member.function.parent
            while was_stored and outer and outer not in self._kept:
                self._kept.add(outer)
                outer = outer.parent


def _aliases(places: Iterable[Place], outgoing: dict[Place, list[Edge]]) -> set[Place]:
    found = set(places)
    pending = list(found)
    while pending:
        for edge in outgoing.get(pending.pop(), ()):
            if edge.step is Step.SAME and edge.target not in found:
                found.add(edge.target)
                pending.append(edge.target)
    return found


def _spread(
    sources: dict[Place, str], outgoing: dict[Place, list[Edge]]
) -> dict[Place, str]:
    """The places that may be state, each with a name for that."""
    distances = dict.fromkeys(sources, 0)
    names = dict(sources)
    pending = deque(sources)
    while pending:
        place = pending.popleft()
        for edge in outgoing.get(place, ()):
            distance = _after(edge.step, distances[place])
            if distance < distances.get(edge.target, _FARTHEST + 1):
                distances[edge.target] = distance
                names[edge.target] = _name(names[place], edge.attribute)
                pending.append(edge.target)
    return {place: names[place] for place in names if distances[place] == 0}


def _after(step: Step, distance: int) -> int:
    match step:
        case Step.SAME:
            return distance
        case Step.ATTRIBUTE:
            # What a new object holds flows through the place of its field.
            return _FARTHEST + 1 if distance else 0
        case Step.ELEMENT:
            return max(distance - 1, 0)
        case Step.CONTAINER:
            return min(distance + 1, _FARTHEST)
        case Step.COPY:
            return max(distance, 1)
        case Step.PAIRS:
            return min(max(distance, 1) + 1, _FARTHEST)


def _name(state: str, attribute: str) -> str:
    """One attribute says enough: `self.a.b` is a part of `self.a`."""
    return f"{state}.{attribute}" if attribute and "." not in state else state
