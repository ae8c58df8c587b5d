"""What CREATE FUNCTION can tell from the source alone."""

import ast
import difflib
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from woma_guest import statefulness
from woma_guest.failures import Failure
from woma_guest.source import Definition, Source, bound_names
from woma_platform import differences
from woma_platform.tree_nodes import nodes_of

_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_HARMLESS_DECORATORS = {"udtf": "pyspark", "dataclass": "dataclasses"}
# An instance may get a `terminate` through any of these.
_RISKY_MEMBERS = {
    "terminate",
    "__getattr__",
    "__getattribute__",
    "__new__",
    "__class__",
    "__bases__",
    "__dict__",
}
_REFLECTION = {"setattr", "exec", "eval", "globals", "locals", "vars"}
_IMPORTERS = {"import_module", "__import__"}
# Many packages each add modules to these.
_NAMESPACES = {"azure", "databricks", "google"}


class Traits(NamedTuple):
    """`traits` of the WIT contract."""

    may_terminate: bool
    state_change: str | None
    imports: list[str]
    warnings: list[str]


def check(definition: Definition) -> Traits:
    """Raises unless the body compiles and may define the handler."""
    source = Source(definition)
    source.compile()
    tree = source.parse()
    may_terminate = False
    state_change = None
    if definition.handler is not None:
        _check_handler(tree, definition, definition.handler)
        if definition.returns_table:
            may_terminate = not _proves_no_terminate(tree, definition.handler)
            state_change = statefulness.reason(tree, definition.handler)
    warnings = differences.warnings(tree)
    return Traits(may_terminate, state_change, _imports_of(tree), warnings)


def _check_handler(tree: ast.Module, definition: Definition, handler: str) -> None:
    names = set(_module_level_names(tree))
    outermost = handler.partition(".")[0]
    may_be_defined = outermost in names or "*" in names or _uses_reflection(tree)
    if not may_be_defined:
        defined = [node.name for node in tree.body if isinstance(node, _SCOPES)]
        raise handler_not_found(definition, defined)


def imports(definition: Definition) -> list[str]:
    """`traits.imports` of the WIT contract."""
    return _imports_of(Source(definition).parse())


def _imports_of(tree: ast.Module) -> list[str]:
    names = set()
    for node in nodes_of(tree):
        for name in _imported_by(node):
            top, *below = name.split(".")
            if top.isidentifier():
                names.add(top)
            if top in _NAMESPACES and below:
                names.add(f"{top}.{below[0]}")
    return sorted(names)


def _imported_by(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.Import(names=aliases):
            yield from (alias.name for alias in aliases)
        case ast.ImportFrom(module=str(module), names=aliases, level=0):
            yield from (f"{module}.{alias.name}" for alias in aliases)
        case ast.Call(func=ast.Name(id=callee) | ast.Attribute(attr=callee)) if (
            callee in _IMPORTERS
        ):
            yield from _named_in_call(node, callee)


def _named_in_call(call: ast.Call, importer: str) -> Iterator[str]:
    """The modules and packages that a call of an importer names by a literal."""
    arguments = call.args[:1]
    arguments += [kw.value for kw in call.keywords if kw.arg in ("name", "package")]
    # Its second argument is the package, where `__import__` has the globals.
    if importer == "import_module":
        arguments += call.args[1:]
    for argument in arguments:
        if isinstance(argument, ast.Constant) and isinstance(argument.value, str):
            yield argument.value


def handler_not_found(definition: Definition, defined: Iterable[str]) -> Failure:
    handler = definition.handler or ""
    kind = "class" if definition.returns_table else "function"
    by_lowercase = {name.lower(): name for name in defined}
    message = (
        f"HANDLER names '{handler}', but the body defines no such {kind} at its top "
        "level."
    )
    if near := difflib.get_close_matches(handler.lower(), by_lowercase, n=1):
        message += f" Did you mean '{by_lowercase[near[0]]}'?"
    elif by_lowercase:
        message += f" It defines {', '.join(map(repr, by_lowercase.values()))}."
    return Failure("HANDLER_NOT_FOUND", message)


def _module_level_names(node: ast.AST) -> Iterator[str]:
    if isinstance(node, _SCOPES):
        yield node.name
        yield from (
            name
            for inner in ast.walk(node)
            if isinstance(inner, ast.Global)
            for name in inner.names
        )
    elif isinstance(node, ast.Name | ast.alias | ast.pattern):
        yield from bound_names(node)
    else:
        for child in ast.iter_child_nodes(node):
            yield from _module_level_names(child)


def _uses_reflection(tree: ast.Module) -> bool:
    return any(
        isinstance(node, ast.Name) and node.id in _REFLECTION for node in nodes_of(tree)
    )


def _proves_no_terminate(tree: ast.Module, handler: str) -> bool:
    if _uses_reflection(tree) or any(map(_may_add_a_method, nodes_of(tree))):
        return False
    bindings = Counter(_module_level_names(tree))
    classes = _stable_classes(tree, bindings)
    harmless = set(_harmless_decorators(tree))

    def is_plain(name: str, subclasses: frozenset[str]) -> bool:
        if name == "object" and name not in bindings:
            return True
        node = classes.get(name)
        if node is None or name in subclasses or node.keywords:
            return False
        members = {
            member
            for statement in node.body
            for member in _module_level_names(statement)
        }
        if not members.isdisjoint(_RISKY_MEMBERS):
            return False
        for decorator in map(_decorator_name, node.decorator_list):
            if decorator not in harmless or bindings[decorator.partition(".")[0]] != 1:
                return False
        return all(
            isinstance(base, ast.Name) and is_plain(base.id, subclasses | {name})
            for base in node.bases
        )

    return is_plain(handler, frozenset())


def _stable_classes(
    tree: ast.Module, bindings: Counter[str]
) -> dict[str, ast.ClassDef]:
    """The top-level classes whose names nothing else can bind."""
    classes: dict[str, ast.ClassDef] = {}
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and bindings[node.name] == 1:
            classes[node.name] = node
        elif "*" in _module_level_names(node):
            classes.clear()
    return classes


def _decorator_name(decorator: ast.expr) -> str:
    return ast.unparse(decorator.func if isinstance(decorator, ast.Call) else decorator)


def _may_add_a_method(node: ast.AST) -> bool:
    match node:
        case ast.Attribute(attr=name, ctx=ast.Store()):
            return name in _RISKY_MEMBERS
        case (
            ast.Attribute(attr="__dict__" | "__setattr__")
            | ast.keyword(arg="terminate")
        ):
            return True
        case ast.Constant(value="terminate"):
            return True
    return False


def _harmless_decorators(tree: ast.Module) -> Iterator[str]:
    """How the body can spell the decorators that are known to add no `terminate`."""
    for node in tree.body:
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        for alias in node.names:
            if isinstance(node, ast.ImportFrom):
                origin = node.module or ""
            else:
                origin = alias.name
            for decorator, package in _HARMLESS_DECORATORS.items():
                if origin.partition(".")[0] == package:
                    local = alias.asname or alias.name
                    yield local if alias.name == decorator else f"{local}.{decorator}"
