"""Finds out from its source whether a table handler keeps state between rows.

State is whatever exists before `eval` is called: the instance, the classes, the body's
top-level names, default arguments and the variables of closures. `reader` turns the
source into a graph of where values flow, and `search` looks there for a change to state
that `eval` can reach. The order of statements plays no part, so a lazy initialisation
or a cache is a change like any other: its value may depend on the row that came first.
"""

import ast

from woma_guest.statefulness.glance import uses_only_its_arguments
from woma_guest.statefulness.reader import Reader
from woma_guest.statefulness.search import first_change

_LONGEST_NAME = 60


def reason(tree: ast.Module, handler: str) -> str | None:
    """Names a change that outlives its row, as in `eval changes self.seen on line 7`.

    Nothing of the source is in it but identifiers.
    """
    if uses_only_its_arguments(tree):
        return None
    found = first_change(Reader(tree, handler).graph)
    if found is None:
        return None
    change, state = found
    function = change.function[:_LONGEST_NAME]
    return f"{function} changes {state[:_LONGEST_NAME]} on line {change.line}"
