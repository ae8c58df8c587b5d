"""What in a source could tell one of our shortcuts from the code as it was written.

Each test goes by names alone, so it may see more than is there. That costs only speed.
"""

import ast
from collections.abc import Iterator
from types import CodeType

# These reach a frame or its code, or watch one run.
_FRAMES = frozenset(
    """
    _getframe _current_frames currentframe inspect tb_frame gi_frame f_back f_code
    f_globals f_locals tb_lasti capture_locals clear_frames walk_stack walk_tb
    settrace setprofile monitoring addaudithook breakpoint bdb pdb cProfile
    get_objects get_referents get_referrers __code__ __defaults__ __kwdefaults__
    __closure__ __globals__
    """.split()
)
# These run code that the source holds only as text.
_EVALUATORS = frozenset({"eval", "exec"})
_LIFETIMES = frozenset({"__del__", "weakref"})
_HANDLED_EXCEPTION = frozenset({"exc_info", "exception", "format_exc", "print_exc"})
_NAMESPACES = frozenset({"locals", "globals", "vars", "dir"})
# With these, an import may give another value for the next row.
_MODULE_CHANGES = frozenset({"setattr", "delattr", "modules", "reload", "tzset"})

_METHODS = frozenset({"eval", "terminate", "cleanup", "__class__", "__bases__"})
_SETTERS = frozenset({"setattr", "delattr", "__setattr__", "__delattr__"})
_DICTIONARIES = frozenset({"vars", "__dict__"})
_ON_METHODS = _METHODS | _SETTERS | _DICTIONARIES | _EVALUATORS


class Telltales:
    def __init__(self, tree: ast.AST) -> None:
        self._nodes = list(ast.walk(tree))
        self._names = {name for node in self._nodes for name in _names_in(node)}
        self._variables = {node.id for node in self._nodes if type(node) is ast.Name}
        self._evaluates = any(map(_uses_an_evaluator, self._nodes))

    def sees_frames(self) -> bool:
        """Whether it could tell a rewritten method from the original."""
        return (
            not self._names.isdisjoint(_FRAMES)
            or self._evaluates
            or any(map(_converts_with_an_eye_on_exceptions, self._nodes))
        )

    def sees_kept_frames(self) -> bool:
        """Whether it could tell that one frame serves many rows.

        A kept exception keeps the locals of its frame alive.
        """
        if self._names.isdisjoint(_LIFETIMES):
            return False
        return "__exit__" in self._names or any(
            type(node) is ast.ExceptHandler for node in self._nodes
        )

    def sees_where_imports_run(self, imported: set[str]) -> bool:
        """Whether it could tell that the imports of these names ran once, outside."""
        return (
            self.sees_frames()
            or not self._variables.isdisjoint(_NAMESPACES)
            or not self._names.isdisjoint(_MODULE_CHANGES)
            or any(
                _root(node) in imported
                for node in self._nodes
                if type(node) is ast.Attribute and type(node.ctx) is not ast.Load
            )
        )

    def replaces_methods(self) -> bool:
        """Whether a function in it may change what `instance.eval` finds, or another
        of the handler's methods.
        """
        return self._evaluates or any(map(_may_replace_a_method, self._nodes))


def mentions_methods(function: CodeType) -> bool:
    """A quick test that needs no tree. `replaces_methods` can be true only after it."""
    if not _ON_METHODS.isdisjoint(function.co_names):
        return True
    return any(type(each) is str and each in _METHODS for each in function.co_consts)


def _names_in(node: ast.AST) -> Iterator[str]:
    """A string counts too, as `getattr` and `__import__` take one."""
    for field in ("id", "attr", "name", "module", "arg", "value"):
        name = getattr(node, field, None)
        if type(name) is str:
            yield name


def _uses_an_evaluator(node: ast.AST) -> bool:
    """Outside a call, the name `eval` is more likely to mean a method."""
    if type(node) is not ast.Call:
        return False
    parts = (node.func, *node.args)
    return any(type(part) is ast.Name and part.id in _EVALUATORS for part in parts)


def _root(node: ast.expr) -> str | None:
    while isinstance(node, ast.Attribute):
        node = node.value
    return node.id if isinstance(node, ast.Name) else None


def _converts_with_an_eye_on_exceptions(node: ast.AST) -> bool:
    """A rewritten method converts its row on the spot, perhaps in an `except` block.

    A method such as `__str__` would then find that exception being handled.
    """
    if type(node) is not ast.FunctionDef or not node.name.startswith("__"):
        return False
    if node.name in ("__init__", "__call__", "__exit__"):
        return False
    names = (name for inner in ast.walk(node) for name in _names_in(inner))
    return not _HANDLED_EXCEPTION.isdisjoint(names)


def _may_replace_a_method(node: ast.AST) -> bool:
    match node:
        case ast.Attribute(attr=name, ctx=ast.Store() | ast.Del()) if name in _METHODS:
            return True
        case ast.Constant(value=str(name)):
            return name in _METHODS
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name in _SETTERS or name in _DICTIONARIES
    return False
