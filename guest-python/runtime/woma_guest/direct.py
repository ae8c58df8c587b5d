"""Compiles a second version of `eval` and `terminate`, which hands each row straight to
the pump.

Leaving the interpreter at a `yield` and entering it again costs more than writing the
row. So the statement `yield a, b` becomes

    if write_values(a, b) is not None:  # The chunk is full, or the row was refused.
        yield

and, in a method that can do nothing after any of its yields,
`return write_values(a, b)`, which needs no generator. Where it can be, `eval` is a
`row_loop` instead: one generator for many input rows.

Only the pump calls this version. The class keeps the methods that were written, so they
behave as ever for its own code, and a `yield from` or a `yield` inside an expression
still reaches the pump in the ordinary way. A source that could tell the two apart, as
`telltales` judges, gets no second version.
"""

import ast
import contextlib
import inspect
import opcode
import sys
import warnings
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from woma_guest import row_loop, telltales, yields
from woma_guest.failures import Failure
from woma_guest.source import Source
from woma_guest.telltales import Telltales

_JUMP_BACKWARD = opcode.opmap["JUMP_BACKWARD"]
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
# A tree takes some hundred bytes for each character, which a sandbox may not have to
# spare.
_LONGEST_SOURCE = 50_000


class Hooks(NamedTuple):
    """What the pump offers in place of `yield`, and of a call for each row."""

    row: Callable[[object], bool | None]
    values: Callable[..., bool | None]
    row_iterator: Iterator[tuple[object, ...]]


class Version(NamedTuple):
    function: FunctionType
    is_generator: bool


class Rewriter:
    """Serves one function's source, and keeps what it has compiled."""

    def __init__(self, source: Source, module: CodeType) -> None:
        self._source = source
        self._module = module
        self._compiled: dict[tuple[int, int | None], CodeType | None] = {}
        self._may_replace_methods: bool | None = None

    def may_replace_methods(self) -> bool:
        """Whether the source may replace a method of the handler while it is in use."""
        if self._may_replace_methods is None:
            self._may_replace_methods = self._finds_a_replacement()
        return self._may_replace_methods

    def _finds_a_replacement(self) -> bool:
        # The top level and the bodies of classes are done before the first row.
        if not any(
            code.co_flags & inspect.CO_OPTIMIZED and telltales.mentions_methods(code)
            for code in _code_objects(self._module)
        ):
            return False
        if len(self._source) > _LONGEST_SOURCE:
            return True
        try:
            with _ignoring_warnings():
                return Telltales(self._source.parse()).replaces_methods()
        except (Failure, RecursionError):
            return True

    def version_of(
        self, method: FunctionType, hooks: Hooks, arguments: int | None = None
    ) -> Version | None:
        """None for a method that is not a generator from this source, such as one that
        a library wraps.

        `arguments` is how many each row has, for a method that is called with rows.
        """
        # Another function of this sandbox may have left one on.
        if sys.gettrace() or sys.getprofile():
            return None
        original = method.__code__
        index = _index_in(self._module, original)
        if index is None or not original.co_flags & inspect.CO_GENERATOR:
            return None
        key = (index, arguments)
        if key not in self._compiled:
            try:
                self._compiled[key] = self._compile(original, index, hooks, arguments)
            except (Failure, RecursionError, SyntaxError):
                # A tree takes more stack than its text did, and the loop over rows may
                # be one block too many.
                self._compiled[key] = None
        code = self._compiled[key]
        if code is None:
            return None
        function = FunctionType(
            code,
            method.__globals__,
            method.__name__,
            method.__defaults__,
            method.__closure__,
        )
        function.__qualname__ = method.__qualname__
        function.__kwdefaults__ = method.__kwdefaults__
        return Version(function, bool(code.co_flags & inspect.CO_GENERATOR))

    def _compile(
        self, original: CodeType, index: int, hooks: Hooks, arguments: int | None
    ) -> CodeType | None:
        if len(self._source) > _LONGEST_SOURCE:
            return None
        known = {_placeholder(name): hook for name, hook in hooks._asdict().items()}
        # A string of the user's that spells a placeholder would be replaced too.
        if any(c in known for c in original.co_consts if type(c) is str):
            return None
        # Its warnings were given when the source was first compiled.
        with _ignoring_warnings():
            tree = self._source.runnable_tree()
            definition = next(_definitions(tree.body, original), None)
            shown = Telltales(tree)
            if definition is None or shown.sees_frames():
                return None
            # Without a number of arguments, each row gets a frame of its own.
            _rewrite(
                definition, original, None if shown.sees_kept_frames() else arguments
            )
            module = compile(tree, original.co_filename, "exec", dont_inherit=True)
        code = list(_code_objects(module))[index]
        constants = [known.get(c, c) if type(c) is str else c for c in code.co_consts]
        return code.replace(co_consts=tuple(constants))


def _rewrite(
    definition: ast.FunctionDef, original: CodeType, arguments: int | None
) -> None:
    needs_no_generator = yields.all_are_final(definition.body)
    # Each `return` would cost a loop its generator, and a plain call is cheaper than a
    # new one.
    prefers_calls = needs_no_generator and any(
        isinstance(node, ast.Return) for node in ast.walk(definition)
    )
    names = (name for code in _code_objects(original) for name in code.co_names)
    loops = (
        arguments is not None
        and not prefers_calls
        and row_loop.fits(definition, original, arguments, names)
    )
    _redirect(definition.body, returns=needs_no_generator and not loops)
    if loops:
        row_loop.wrap(definition, original, _placeholder("row_iterator"))


def has_loop(method: FunctionType) -> bool:
    opcodes = method.__code__.co_code[::2]
    return _JUMP_BACKWARD in opcodes


@contextlib.contextmanager
def _ignoring_warnings() -> Iterator[None]:
    """`warnings.catch_warnings` would also forget which ones have been shown
    already.
    """
    filters = warnings.filters
    warnings.filters = [("ignore", None, Warning, None, 0)]
    try:
        yield
    finally:
        warnings.filters = filters


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    """Each comes before those inside it, so changing one does not move it."""
    yield code
    for constant in code.co_consts:
        if type(constant) is CodeType:
            yield from _code_objects(constant)


def _index_in(module: CodeType, wanted: CodeType) -> int | None:
    """Its position among `_code_objects`, which is the same in a recompiled module."""
    for index, code in enumerate(_code_objects(module)):
        if code is wanted:
            return index
    return None


def _definitions(block: list[ast.stmt], code: CodeType) -> Iterator[ast.FunctionDef]:
    for statement in block:
        if isinstance(statement, ast.FunctionDef) and statement.name == code.co_name:
            # The code of a decorated function starts at its first decorator.
            decorators = statement.decorator_list
            first_line = decorators[0].lineno if decorators else statement.lineno
            if first_line == code.co_firstlineno:
                yield statement
        for inner in yields.blocks_of(statement):
            yield from _definitions(inner, code)


def _redirect(block: list[ast.stmt], returns: bool) -> None:
    for index, statement in enumerate(block):
        if found := yields.as_yield(statement):
            block[index] = _replacement(found, returns)
        elif not isinstance(statement, _SCOPES):
            for inner in yields.blocks_of(statement):
                _redirect(inner, returns)


def _replacement(found: ast.Yield, returns: bool) -> ast.stmt:
    # Every new node takes the position of the `yield`, which keeps tracebacks the same.
    location = {name: getattr(found, name) for name in found._attributes}
    none = ast.Constant(None, **location)
    write = _write(found.value or none, location)
    if returns:
        return ast.Return(write, **location)
    must_stop = ast.Compare(write, [ast.IsNot()], [none], **location)
    pause = ast.Expr(ast.Yield(None, **location), **location)
    return ast.If(must_stop, [pause], [], **location)


def _write(row: ast.expr, location: dict[str, Any]) -> ast.Call:
    """The values of a tuple display are passed one by one, so no tuple is made."""
    if isinstance(row, ast.Tuple) and not any(
        isinstance(value, ast.Starred) for value in row.elts
    ):
        hook = "values"
        arguments = row.elts
    else:
        hook = "row"
        arguments = [row]
    callee = ast.Constant(_placeholder(hook), **location)
    return ast.Call(callee, arguments, [], **location)


def _placeholder(hook: str) -> str:
    """A tree cannot hold a function as a constant, though code can."""
    return f"\0{__name__}\0{hook}"
