"""Compiles the text between the dollar quotes.

Line 1 is always the first line of that text.
"""

import ast
import keyword
import linecache
import re
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from types import CodeType
from typing import Protocol, cast

from woma_guest.failures import Failure
from woma_guest.telltales import Telltales
from woma_platform import class_annotations, maxsize

_FIRST_STATEMENT = re.compile(r"^([ \t]*)[^\s#]", re.MULTILINE)


class Definition(Protocol):
    """`function` of the WIT contract."""

    id: str
    name: str
    body: str
    parameters: list[str]
    handler: str | None
    returns_table: bool
    polymorphic: bool
    pandas_style: bool
    has_environment: bool


class Source:
    # The name of the `def` around a scalar body. It is no identifier, so the body
    # cannot collide with it.
    WRAPPER = "<body>"

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._text = definition.body.replace("\r\n", "\n").replace("\r", "\n")
        self._filename = f"<function {definition.name}>"
        first = _FIRST_STATEMENT.search(self._text)
        self._is_indented = bool(first and first[1])

    def __len__(self) -> int:
        return len(self._text)

    def publish(self) -> None:
        """Lets tracebacks and `inspect` find the lines."""
        linecache.cache[self._filename] = (
            len(self._text),
            None,
            self._lines(),
            self._filename,
        )

    def parse(self) -> ast.Module:
        # Indented code is parsed as a block, because taking the indentation off would
        # change multi-line strings.
        added_lines = int(self._is_indented)
        try:
            tree = ast.parse("if True:\n" * added_lines + self._text, self._filename)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise self._syntax_failure(error, added_lines) from None
        if self._is_indented:
            ast.increment_lineno(tree, -1)
            block = tree.body[0]
            if isinstance(block, ast.If):
                tree.body[:1] = block.body
        return tree

    def runnable_tree(self) -> ast.Module:
        """As `parse`, with the changes that the sandbox's platform needs."""
        tree = self.parse()
        if maxsize.is_mentioned_in(self._text):
            maxsize.adapt(tree)
        if class_annotations.is_mentioned_in(self._text):
            class_annotations.adapt(tree)
        return tree

    def compile(self) -> CodeType:
        program: str | ast.Module = self._text
        if self._definition.handler is None:
            body = self.runnable_tree().body
            program = _as_function(body, self._definition.parameters)
        elif self._is_indented or self._needs_adapting():
            program = self.runnable_tree()
        try:
            return compile(program, self._filename, "exec", dont_inherit=True)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise self._syntax_failure(error, 0) from None

    def _needs_adapting(self) -> bool:
        adapters = (class_annotations, maxsize)
        return any(adapter.is_mentioned_in(self._text) for adapter in adapters)

    def _lines(self) -> list[str]:
        return [line + "\n" for line in self._text.split("\n")]

    def _syntax_failure(self, error: Exception, added_lines: int) -> Failure:
        if isinstance(error, MemoryError) and not error.args:
            raise error
        if isinstance(error, SyntaxError) and error.lineno:
            lines = self._lines()
            error.lineno = min(max(error.lineno - added_lines, 1), len(lines))
            error.end_lineno = error.end_lineno and error.end_lineno - added_lines
            error.text = lines[error.lineno - 1]
            error.msg = re.sub(
                r"(?<=line )\d+",
                lambda line: str(int(line[0]) - added_lines),
                error.msg,
            )
        details = "".join(traceback.format_exception_only(error)).rstrip()
        return Failure(
            "PYTHON_SYNTAX_ERROR", f"the body is not valid Python:\n{details}"
        )


def bound_names(tree: ast.AST) -> Iterator[str]:
    """Every name that is bound or unbound, in any scope, once for each time."""
    for node in ast.walk(tree):
        match node:
            case ast.Name(id=name, ctx=ast.Store() | ast.Del()) | ast.arg(arg=name):
                yield name
            case ast.alias(name=name, asname=alias):
                yield alias or name.partition(".")[0]
            case (
                ast.FunctionDef(name=name)
                | ast.AsyncFunctionDef(name=name)
                | ast.ClassDef(name=name)
            ):
                yield name
            case (
                ast.ExceptHandler(name=str(name))
                | ast.MatchAs(name=str(name))
                | ast.MatchStar(name=str(name))
            ):
                yield name
            case ast.MatchMapping(rest=str(name)):
                yield name
            case ast.Global(names=names) | ast.Nonlocal(names=names):
                yield from names


def _as_function(body: list[ast.stmt], parameters: Sequence[str]) -> ast.Module:
    names = _python_names(parameters)
    outside, inside = _hoist_imports(body, names)

    # A parameter's name need not be an identifier, so it goes into the tree afterwards.
    placeholders = ", ".join(f"p{index}" for index in range(len(names)))
    module = ast.parse(f"def wrapper({placeholders}): pass")
    function = cast(ast.FunctionDef, module.body[0])
    for argument, name in zip(function.args.args, names, strict=True):
        argument.arg = name
    function.name = Source.WRAPPER
    function.body = inside or function.body
    module.body[:0] = outside
    return module


def _hoist_imports(
    body: list[ast.stmt], parameters: Sequence[str]
) -> tuple[list[ast.stmt], list[ast.stmt]]:
    """The statements that go before the `def`, and those that go into it."""
    imports = [each for each in body if isinstance(each, ast.Import | ast.ImportFrom)]
    if not imports:
        return [], body
    bindings = Counter(parameters)
    for statement in body:
        bindings.update(bound_names(statement))
    imported = {name for statement in imports for name in bound_names(statement)}
    could_tell = Telltales(ast.Module(body, [])).sees_where_imports_run(imported)
    # A local name would hide the one that a later `import *` binds.
    stars_to_come = bindings["*"]
    outside: list[ast.stmt] = []
    inside: list[ast.stmt] = []
    for statement in body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            names = list(bound_names(statement))
            stars_to_come -= "*" in names
            is_future = getattr(statement, "module", None) == "__future__"
            cannot_be_inside = "*" in names or (is_future and not inside)
            # An import that opens the body need not run for every row.
            can_be_outside = not inside and all(bindings[name] == 1 for name in names)
            if cannot_be_inside or can_be_outside and (stars_to_come or not could_tell):
                outside.append(statement)
                continue
        elif not inside and _is_docstring(statement):
            # Dropped, so that the imports behind it still open the body.
            continue
        inside.append(statement)
    return outside, inside


def _is_docstring(statement: ast.stmt) -> bool:
    """Any other lone constant counts too, as it does nothing either."""
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _python_names(parameters: Sequence[str]) -> list[str]:
    """A parameter named like a keyword gets an underscore, as in `from_`."""
    names: list[str] = []
    for parameter in parameters:
        name = parameter
        while (
            keyword.iskeyword(name)
            or name == "__debug__"
            or name in names
            or (name != parameter and name in parameters)
        ):
            name += "_"
        names.append(name)
    return names
