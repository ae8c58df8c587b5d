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
still reaches the pump in the ordinary way.
"""

import ast
import contextlib
import inspect
import opcode
import warnings
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from woma_guest import row_loop
from woma_guest.failures import Failure
from woma_guest.source import Source

_JUMP_BACKWARD = opcode.opmap["JUMP_BACKWARD"]
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
# A tree takes some hundred bytes for each character, which a sandbox may not have to
# spare.
_LONGEST_SOURCE = 50_000


class Hooks(NamedTuple):
    """What the pump offers in place of `yield`, and of a call for each row."""

    row: Callable[[object], bool | None]
    values: Callable[..., bool | None]
    turns: Iterator[tuple[object, ...]]


class Version(NamedTuple):
    function: FunctionType
    is_generator: bool


class Rewriter:
    """Serves one function's source, and keeps what it has compiled."""

    def __init__(self, source: Source, module: CodeType) -> None:
        self._source = source
        self._module = module
        self._compiled: dict[tuple[int, int | None], CodeType | None] = {}

    def version_of(
        self, method: FunctionType, hooks: Hooks, arguments: int | None = None
    ) -> Version | None:
        """None for a method that is not a generator from this source, such as one that
        a library wraps.

        `arguments` is how many each row has, for a method that is called with rows.
        """
        written = method.__code__
        place = next(
            (
                n
                for n, code in enumerate(_code_objects(self._module))
                if code is written
            ),
            None,
        )
        if place is None or not written.co_flags & inspect.CO_GENERATOR:
            return None
        if (key := (place, arguments)) not in self._compiled:
            try:
                self._compiled[key] = self._compile(written, place, hooks, arguments)
            except (Failure, RecursionError, SyntaxError):
                # A tree takes more stack than its text did, and the loop over rows may
                # be one block too many.
                self._compiled[key] = None
        if (code := self._compiled[key]) is None:
            return None
        function = FunctionType(
            code,
            method.__globals__,
            method.__name__,
            method.__defaults__,
            method.__closure__,
        )
        function.__qualname__, function.__kwdefaults__ = (
            method.__qualname__,
            method.__kwdefaults__,
        )
        return Version(function, bool(code.co_flags & inspect.CO_GENERATOR))

    def _compile(
        self, written: CodeType, place: int, hooks: Hooks, arguments: int | None
    ) -> CodeType | None:
        known = {_stand_in(name): hook for name, hook in hooks._asdict().items()}
        if len(self._source) > _LONGEST_SOURCE or any(
            c in known for c in written.co_consts if type(c) is str
        ):
            return None
        # Its warnings were given when the source was first compiled.
        with _ignoring_warnings():
            tree = self._source.parse()
            definition = next(_definitions(tree.body, written), None)
            if definition is None:
                return None
            _rewrite(definition, written, arguments)
            module = compile(tree, written.co_filename, "exec", dont_inherit=True)
        code = list(_code_objects(module))[place]
        return code.replace(
            co_consts=tuple(
                known.get(c, c) if type(c) is str else c for c in code.co_consts
            )
        )


def _rewrite(
    definition: ast.FunctionDef, written: CodeType, arguments: int | None
) -> None:
    needs_no_generator = _ends_at_each_yield(definition.body)
    # Each `return` would cost a loop its generator, and a plain call is cheaper than a
    # new one.
    prefers_calls = needs_no_generator and any(
        isinstance(node, ast.Return) for node in ast.walk(definition)
    )
    names = (name for code in _code_objects(written) for name in code.co_names)
    loops = (
        arguments is not None
        and not prefers_calls
        and row_loop.fits(definition, written, arguments, names)
    )
    _redirect(definition.body, returns=needs_no_generator and not loops)
    if loops:
        row_loop.wrap(definition, written, _stand_in("turns"))


def has_loop(method: FunctionType) -> bool:
    return _JUMP_BACKWARD in method.__code__.co_code[::2]


@contextlib.contextmanager
def _ignoring_warnings() -> Iterator[None]:
    """`warnings.catch_warnings` would also forget which ones have been shown
    already.
    """
    filters, warnings.filters = warnings.filters, [("ignore", None, Warning, None, 0)]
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


def _blocks(statement: ast.AST) -> Iterator[list[ast.stmt]]:
    for clause in (
        statement,
        *getattr(statement, "handlers", ()),
        *getattr(statement, "cases", ()),
    ):
        yield from filter(
            None,
            (getattr(clause, name, None) for name in ("body", "orelse", "finalbody")),
        )


def _definitions(block: list[ast.stmt], code: CodeType) -> Iterator[ast.FunctionDef]:
    for statement in block:
        if isinstance(statement, ast.FunctionDef) and statement.name == code.co_name:
            first: ast.stmt | ast.expr = (
                statement.decorator_list[0] if statement.decorator_list else statement
            )
            if first.lineno == code.co_firstlineno:
                yield statement
        for inner in _blocks(statement):
            yield from _definitions(inner, code)


def _as_yield(statement: ast.stmt) -> ast.Yield | None:
    return (
        statement.value
        if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Yield)
        else None
    )


def _ends_at_each_yield(body: list[ast.stmt]) -> bool:
    """A yield of any other form, or in an inner function, counts against it."""
    every = sum(
        isinstance(node, ast.Yield | ast.YieldFrom)
        for statement in body
        for node in ast.walk(statement)
    )
    return _count_final_yields(body, is_final=True) == every


def _count_final_yields(block: list[ast.stmt], *, is_final: bool) -> int:
    """`is_final` says that nothing runs after the block."""
    count = 0
    for statement, following in zip(block, [*block[1:], None], strict=True):
        ends = (
            is_final
            if following is None
            else isinstance(following, ast.Return) and following.value is None
        )
        if _as_yield(statement):
            count += ends
        elif isinstance(statement, ast.If | ast.Match):
            count += sum(
                _count_final_yields(inner, is_final=ends)
                for inner in _blocks(statement)
            )
        elif isinstance(statement, ast.For | ast.While) or (
            isinstance(statement, ast.Try) and not statement.finalbody
        ):
            goes_on = (
                not isinstance(statement, ast.Try)
                or bool(statement.orelse)
                or _may_catch_closing(statement)
            )
            for inner in _blocks(statement):
                count += _count_final_yields(
                    inner, is_final=ends and not (goes_on and inner is statement.body)
                )
    return count


def _may_catch_closing(statement: ast.Try) -> bool:
    """A generator gets GeneratorExit at its yield when the row is refused, or is the
    last one wanted.
    """
    caught = (
        each.type.elts if isinstance(each.type, ast.Tuple) else [each.type]
        for each in statement.handlers
    )
    names = [
        str(getattr(kind, "id", None) or getattr(kind, "attr", ""))
        for kinds in caught
        for kind in kinds
    ]
    return not all(name == "Exception" or name.endswith("Error") for name in names)


def _redirect(block: list[ast.stmt], returns: bool) -> None:
    for index, statement in enumerate(block):
        if found := _as_yield(statement):
            place: dict[str, Any] = {
                name: getattr(found, name) for name in found._attributes
            }
            none = ast.Constant(None, **place)
            write = _write(found.value or none, place)
            if returns:
                block[index] = ast.Return(write, **place)
            else:
                must_stop = ast.Compare(write, [ast.IsNot()], [none], **place)
                block[index] = ast.If(
                    must_stop,
                    [ast.Expr(ast.Yield(None, **place), **place)],
                    [],
                    **place,
                )
        elif not isinstance(statement, _SCOPES):
            for inner in _blocks(statement):
                _redirect(inner, returns)


def _write(row: ast.expr, place: dict[str, Any]) -> ast.Call:
    if isinstance(row, ast.Tuple) and not any(
        isinstance(value, ast.Starred) for value in row.elts
    ):
        sink, arguments = "values", row.elts
    else:
        sink, arguments = "row", [row]
    return ast.Call(ast.Constant(_stand_in(sink), **place), arguments, [], **place)


def _stand_in(sink: str) -> str:
    """A tree cannot hold a function as a constant, though code can."""
    return f"\0{__name__}\0{sink}"
