"""Gives a class of the function's own its `__annotations__` as the class's body runs.

Since Python 3.14 they are computed on demand, and an instance, a metaclass and the
class's `__dict__` no longer show them.
"""

import ast

_NAME = "__annotations__"
# Later Pythons accept a name that is defined further down, so that stays no error.
_RECORD = """
try:
    __annotations__[{key!r}] = ({annotation})
except NameError:
    __annotations__[{key!r}] = {annotation!r}
"""


def is_mentioned_in(text: str) -> bool:
    return _NAME in text


def adapt(tree: ast.Module) -> None:
    if any(map(_makes_annotations_strings, tree.body)):
        return
    classes = [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    for definition in classes:
        recorder = _Recorder(definition.name)
        recorder.generic_visit(definition)
        if recorder.has_recorded:
            start = int(ast.get_docstring(definition) is not None)
            definition.body.insert(start, _statement(f"{_NAME} = {{}}", definition))


def _makes_annotations_strings(statement: ast.stmt) -> bool:
    """With this import, every Python stores them at once."""
    match statement:
        case ast.ImportFrom(module="__future__", names=features):
            return any(feature.name == "annotations" for feature in features)
    return False


def _statement(text: str, place: ast.stmt) -> ast.stmt:
    (statement,) = ast.parse(text).body
    for node in ast.walk(statement):
        ast.copy_location(node, place)
    return statement


class _Recorder(ast.NodeTransformer):
    """Follows each annotation in one class's scope by a statement that stores it."""

    def __init__(self, class_name: str) -> None:
        self._class_name = class_name.lstrip("_")
        self.has_recorded = False

    def visit(self, node: ast.AST) -> ast.AST | list[ast.stmt]:
        match node:
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                return node
            case ast.AnnAssign(target=ast.Name(id=name), simple=1):
                self.has_recorded = True
                annotation = ast.unparse(node.annotation)
                record = _RECORD.format(key=self._mangled(name), annotation=annotation)
                return [node, _statement(record, node)]
        return self.generic_visit(node)

    def _mangled(self, name: str) -> str:
        is_private = name.startswith("__") and not name.endswith("__")
        return f"_{self._class_name}{name}" if is_private and self._class_name else name
