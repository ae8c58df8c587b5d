"""Recognises the simplest handlers at a glance, which spares CREATE the graph."""

import ast

from woma_guest.statefulness import known
from woma_platform.tree_nodes import nodes_of

# With these, a method can reach state, or change a module's, without naming `self`.
_SUSPECT_NAMES = frozenset(
    {"type", "super", "globals", "__class__", "execute", "inplace", "seed"}
    | known.CHANGING_FUNCTIONS
    | known.WRITING_FUNCTIONS
    | known.CHANGED_KEYWORDS
)


def uses_only_its_arguments(tree: ast.Module) -> bool:
    """Whether the source is one class of plain methods that never name it or `self`."""
    others = [s for s in tree.body if not isinstance(s, ast.Import | ast.ImportFrom)]
    if len(others) != 1 or not isinstance(others[0], ast.ClassDef):
        return False
    suspects = {others[0].name, *_SUSPECT_NAMES}
    for method in others[0].body:
        if not isinstance(method, ast.FunctionDef) or method.decorator_list:
            return False
        signature = method.args
        positional = signature.posonlyargs + signature.args
        if not positional or signature.defaults or signature.kw_defaults:
            return False
        suspects.add(positional[0].arg)
    return not any(_is_suspect(node, suspects) for node in nodes_of(tree))


def _is_suspect(node: ast.AST, suspects: set[str]) -> bool:
    if isinstance(node, ast.Name):
        return node.id in suspects
    if isinstance(node, ast.Attribute):
        is_changed = not isinstance(node.ctx, ast.Load)
        return is_changed or node.attr in suspects or known.changes_receiver(node.attr)
    if isinstance(node, ast.Subscript):
        return not isinstance(node.ctx, ast.Load)
    if isinstance(node, ast.AugAssign):
        return isinstance(node.value, ast.List | ast.Set | ast.Dict)
    if isinstance(node, ast.alias):
        return node.name in suspects
    if isinstance(node, ast.keyword):
        return node.arg in suspects
    return isinstance(node, ast.Global | ast.Nonlocal)
