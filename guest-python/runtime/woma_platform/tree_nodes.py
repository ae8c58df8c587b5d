"""The nodes of a function's source, for the many checks that CREATE makes of it."""

import ast
import functools
from collections.abc import Sequence


@functools.lru_cache(maxsize=1)
def nodes_of(tree: ast.AST) -> Sequence[ast.AST]:
    """What `ast.walk` gives for a tree that no longer changes.

    A walk costs more than most checks do, so they share one.
    """
    return tuple(ast.walk(tree))
