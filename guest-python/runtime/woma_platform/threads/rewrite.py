"""Compiles a function again, as a generator that yields wherever its thread may wait.

The new code calls the hooks that `resumable` documents. It makes each call from its own
frame and keeps no value alive, so `super()`, tracebacks and finalizers are unchanged.
"""

import __future__

import ast
import inspect
import re
import warnings
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any, NamedTuple

Definition = ast.FunctionDef | ast.Lambda

# A constant that is swapped for the hooks, which thus need no name in the user's scope.
_HOOKS = "\0woma_platform.threads"
# No identifier, so that it hides none.
_TEMPORARY = "<item>"
# `yield` is forbidden in these, or would belong to another function.
_OTHER_SCOPES = (
    ast.FunctionDef,
    ast.AsyncFunctionDef,
    ast.Lambda,
    ast.ClassDef,
    ast.ListComp,
    ast.SetComp,
    ast.DictComp,
    ast.GeneratorExp,
)
# Calls of these are left as written, and as fast, unless the source defines the name.
_PLAIN_METHODS = {
    name
    for kind in (str, list, dict, set, re.Pattern, re.Match)
    for name in dir(kind)
    if not name.startswith("_")
} - {"get", "join"}


class Rewritten(NamedTuple):
    code: CodeType
    # Whether it seems to take from a queue at a place where it cannot yield.
    drains_in_place: bool


def as_generator(
    original: CodeType,
    module: ast.Module,
    hooks: object,
    never_waits: Callable[[str], bool],
) -> Rewritten | None:
    """None if the code is not from `module`, or has no place to wait at.

    `never_waits` says which names to call as written. The module's tree is changed.
    """
    found = next(_definitions(module, original, None), None)
    if found is None:
        return None
    definition, class_name = found
    defined = {
        node.name for node in ast.walk(module) if isinstance(node, ast.FunctionDef)
    }
    if isinstance(definition, ast.Lambda):
        body: list[ast.stmt] = [ast.Return(definition.body)]
    else:
        body = definition.body
    function = _function(original.co_qualname, _bare(definition.args), body)
    ast.copy_location(function, definition)

    drains_in_place = _drains_in_place(function)
    rewriter = _Rewriter(never_waits, _PLAIN_METHODS - defined)
    rewriter.generic_visit(function)
    if not rewriter.has_changed:
        return None
    if not original.co_flags & inspect.CO_GENERATOR:
        function.body = [_returning_stop_iteration(function.body)]
    code = _compile(function, original, class_name)
    constants = [hooks if _is_placeholder(each) else each for each in code.co_consts]
    code = code.replace(co_consts=tuple(constants), co_name=original.co_name)
    return Rewritten(code, drains_in_place)


def _drains_in_place(node: ast.AST, *, can_yield: bool = True) -> bool:
    """Looks for the like of `[q.get() for _ in x]` and `list(iter(q.get, None))`."""
    match node:
        case ast.Call(func=ast.Attribute(attr="get"), args=[]) if not can_yield:
            return True
        case ast.Call(func=ast.Name("iter"), args=[ast.Attribute(attr="get"), _]):
            return True
    can_yield = can_yield and not isinstance(node, _OTHER_SCOPES)
    iterated = node.iter if isinstance(node, ast.For) and can_yield else None
    return any(
        _drains_in_place(child, can_yield=can_yield)
        for child in ast.iter_child_nodes(node)
        if child is not iterated
    )


def _is_placeholder(constant: object) -> bool:
    return type(constant) is str and constant == _HOOKS


def _definitions(
    node: ast.AST, code: CodeType, class_name: str | None
) -> Iterator[tuple[Definition, str | None]]:
    """Those that match the code, outermost first, each with the class that it is in."""
    for child in ast.iter_child_nodes(node):
        owner = class_name
        if isinstance(node, ast.ClassDef) and isinstance(child, ast.stmt):
            owner = node.name
        if isinstance(child, Definition) and _defines(child, code):
            yield child, owner
        yield from _definitions(child, code, owner)


def _defines(definition: Definition, code: CodeType) -> bool:
    if isinstance(definition, ast.FunctionDef):
        first = next(iter(definition.decorator_list), definition)
        return definition.name == code.co_name and first.lineno == code.co_firstlineno
    if code.co_name != "<lambda>" or definition.lineno != code.co_firstlineno:
        return False
    # A line may have several lambdas. The places of their calls tell them apart.
    ends = {(line, column) for _, line, _, column in code.co_positions()}
    return any(
        (call.end_lineno, call.end_col_offset) in ends
        for call in _own_calls(definition.body)
    )


def _own_calls(node: ast.AST) -> Iterator[ast.Call]:
    if isinstance(node, ast.Call):
        yield node
    elif not isinstance(node, _OTHER_SCOPES):
        for child in ast.iter_child_nodes(node):
            yield from _own_calls(child)


def _bare(arguments: ast.arguments) -> ast.arguments:
    """Without defaults and annotations, which are no part of a function's code."""
    arguments.defaults = []
    arguments.kw_defaults = [None] * len(arguments.kwonlyargs)
    for node in ast.walk(arguments):
        if isinstance(node, ast.arg):
            node.annotation = None
    return arguments


def _function(
    name: str, arguments: ast.arguments, body: list[ast.stmt]
) -> ast.FunctionDef:
    return ast.FunctionDef(name=name, args=arguments, body=body, decorator_list=[])


def _returning_stop_iteration(body: list[ast.stmt]) -> ast.stmt:
    """A generator would turn it into a RuntimeError."""
    handler = ast.ExceptHandler(
        type=_hook("STOP_ITERATION"),
        name=_TEMPORARY,
        body=[ast.Return(_call_hook("Raised", ast.Name(_TEMPORARY)))],
    )
    return ast.Try(body=body, handlers=[handler], orelse=[], finalbody=[])


def _compile(
    function: ast.FunctionDef, original: CodeType, class_name: str | None
) -> CodeType:
    """Compiles it in scopes that give every name the meaning that it had."""
    names = [ast.arg(name) for name in original.co_freevars]
    free = ast.arguments([], names, None, [], [], None, [])
    # A global function's qualified name is just its name, which is the original's.
    scope: ast.stmt = _function(
        "<scope>", free, [ast.Global([function.name]), function]
    )
    if class_name:
        scope = ast.ClassDef(class_name, [], [], body=[scope], decorator_list=[])
    module = ast.fix_missing_locations(ast.Module([scope], []))
    flags = original.co_flags & __future__.annotations.compiler_flag
    # Any warning was given when the original was compiled.
    with warnings.catch_warnings(action="ignore"):
        code: CodeType = compile(
            module, original.co_filename, "exec", flags, dont_inherit=True
        )
    for _ in range(3 if class_name else 2):
        code = next(each for each in code.co_consts if isinstance(each, CodeType))
    return code


def _hook(name: str) -> ast.expr:
    return ast.Attribute(ast.Constant(_HOOKS), name)


def _call_hook(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(_hook(name), list(arguments), [])


class _Rewriter(ast.NodeTransformer):
    def __init__(
        self, never_waits: Callable[[str], bool], plain_methods: set[str]
    ) -> None:
        self._plain_methods = plain_methods
        self._never_waits = never_waits
        self.has_changed = False

    def visit(self, node: ast.AST) -> Any:
        return node if isinstance(node, _OTHER_SCOPES) else super().visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt:
        node.value = node.value and self.visit(node.value)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        return self._call(node, "resolve")

    def visit_withitem(self, node: ast.withitem) -> ast.withitem:
        manager = node.context_expr
        steps = _call_hook("entering", self.visit(manager))
        node.context_expr = ast.copy_location(self._yield_from(steps), manager)
        return node

    def visit_While(self, node: ast.While) -> ast.stmt:
        self.generic_visit(node)
        node.body.insert(0, self._pause())
        return node

    def visit_For(self, node: ast.For) -> ast.stmt:
        """An iterator that the loop makes by a call is seen by nothing else. So it can
        be one that gives waits between its items, and the loop passes those on.
        """
        source = node.iter
        node.iter = ast.Constant(None)
        self.generic_visit(node)
        node.iter = self._iterated(source)
        node.body.insert(0, self._pause())
        if isinstance(source, ast.Call) and self._may_wait(source):
            item = ast.Name(_TEMPORARY)
            pass_on = [ast.Expr(ast.Yield(item)), ast.Continue()]
            node.body[:0] = [
                ast.If(_call_hook("is_wait", item), pass_on, []),
                ast.Assign([node.target], item),
                ast.Delete([ast.Name(_TEMPORARY, ast.Del())]),
            ]
            node.target = ast.Name(_TEMPORARY, ast.Store())
        return node

    def visit_YieldFrom(self, node: ast.YieldFrom) -> ast.expr:
        node.value = self._iterated(node.value)
        return node

    def _iterated(self, source: ast.expr) -> ast.expr:
        if isinstance(source, ast.Call):
            return self._call(source, "resolve_iterated")
        rewritten: ast.expr = self.visit(source)
        return rewritten

    def _call(self, call: ast.Call, resolver: str) -> ast.expr:
        """`f(x)` becomes
        `result((yield from take())) if hold(resolver(f)(x)) else take()`.
        """
        self.generic_visit(call)
        if not self._may_wait(call):
            return call
        call.func = _call_hook(resolver, call.func)
        choice = ast.IfExp(
            test=_call_hook("hold", call),
            body=_call_hook("result", self._yield_from(_call_hook("take"))),
            orelse=_call_hook("take"),
        )
        return ast.copy_location(choice, call)

    def _may_wait(self, call: ast.Call) -> bool:
        if isinstance(call.func, ast.Attribute):
            return call.func.attr not in self._plain_methods
        return not (isinstance(call.func, ast.Name) and self._never_waits(call.func.id))

    def _pause(self) -> ast.stmt:
        steps = self._yield_from(_call_hook("pause"))
        return ast.If(_call_hook("is_time_to_pause"), [ast.Expr(steps)], [])

    def _yield_from(self, steps: ast.expr) -> ast.expr:
        self.has_changed = True
        return ast.YieldFrom(steps)
