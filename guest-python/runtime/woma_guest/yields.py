"""Finds out whether a method can do anything after a `yield`.

If it cannot, `direct` makes each one a `return`, and the method needs no generator.
"""

import ast
from collections.abc import Iterator


def all_are_final(body: list[ast.stmt]) -> bool:
    """A yield that is not a whole statement, or is in an inner function, is not."""
    every = sum(
        isinstance(node, ast.Yield | ast.YieldFrom)
        for statement in body
        for node in ast.walk(statement)
    )
    return _count_final(body, is_final=True) == every


def as_yield(statement: ast.stmt) -> ast.Yield | None:
    if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Yield):
        return statement.value
    return None


def blocks_of(statement: ast.AST) -> Iterator[list[ast.stmt]]:
    """The lists of statements directly inside it, in any of its clauses."""
    handlers = getattr(statement, "handlers", ())
    cases = getattr(statement, "cases", ())
    for clause in (statement, *handlers, *cases):
        for name in ("body", "orelse", "finalbody"):
            if block := getattr(clause, name, None):
                yield block


def _count_final(block: list[ast.stmt], *, is_final: bool) -> int:
    """`is_final` says that nothing runs after the block."""
    count = 0
    for statement, following in zip(block, [*block[1:], None], strict=True):
        if following is None:
            ends = is_final
        else:
            ends = isinstance(following, ast.Return) and following.value is None

        if as_yield(statement):
            count += ends
        elif isinstance(statement, ast.If | ast.Match):
            for inner in blocks_of(statement):
                count += _count_final(inner, is_final=ends)
        elif isinstance(statement, ast.For | ast.While) or (
            isinstance(statement, ast.Try) and not statement.finalbody
        ):
            for inner in blocks_of(statement):
                goes_on = inner is statement.body and _goes_on_after_body(statement)
                count += _count_final(inner, is_final=ends and not goes_on)
    return count


def _goes_on_after_body(statement: ast.For | ast.While | ast.Try) -> bool:
    if not isinstance(statement, ast.Try):
        return True
    return bool(statement.orelse) or _may_catch_closing(statement)


def _may_catch_closing(statement: ast.Try) -> bool:
    """A generator gets GeneratorExit at its yield when the row is refused, or is the
    last one wanted.
    """
    for handler in statement.handlers:
        caught = handler.type
        for kind in caught.elts if isinstance(caught, ast.Tuple) else [caught]:
            name = str(getattr(kind, "id", None) or getattr(kind, "attr", ""))
            if name != "Exception" and not name.endswith("Error"):
                return True
    return False
