"""Makes `eval` loop over many input rows, which saves creating, entering and freeing a
generator for each.

The body of `def eval(self, a, b)` becomes

    for self, a, b in row_iterator:
        <body>
        other = b = a = None
        del other

so each row starts with no locals but its arguments, and drops them as a call would,
last first. A `return` still ends the generator, and the pump then starts another.
"""

import ast
from collections.abc import Iterable
from types import CodeType
from typing import Any

# With more, clearing them one by one costs what a call would.
_MOST_LOCALS = 16


def fits(
    definition: ast.FunctionDef,
    code: CodeType,
    arguments: int,
    looked_up: Iterable[str],
) -> bool:
    """`arguments` does not count `self`.

    `looked_up` has the `co_names` of `code` and of the code inside it.
    """
    signature = definition.args
    if signature.vararg or signature.kwarg or signature.kwonlyargs:
        return False
    if code.co_argcount != 1 + arguments:
        return False
    # A closure may outlive its row, and so needs a cell of its own.
    if code.co_cellvars or code.co_nlocals > _MOST_LOCALS:
        return False
    # A comprehension's variables are listed as locals. Clearing one would hide an outer
    # variable of the same name.
    kinds = {type(node) for node in ast.walk(definition)}
    outer_names = {*looked_up, *code.co_freevars}
    shares_a_name = not outer_names.isdisjoint(code.co_varnames)
    return not (ast.comprehension in kinds and (shares_a_name or ast.Global in kinds))


def wrap(definition: ast.FunctionDef, code: CodeType, row_iterator: str) -> None:
    """`row_iterator` is the constant to loop over."""
    line = definition.lineno
    location: dict[str, Any] = {
        "lineno": line,
        "end_lineno": line,
        "col_offset": 0,
        "end_col_offset": 0,
    }

    def nodes(names: Iterable[str], context: ast.expr_context) -> list[ast.expr]:
        return [ast.Name(name, context, **location) for name in names]

    parameters = code.co_varnames[: code.co_argcount]
    others = code.co_varnames[code.co_argcount :]
    all_but_self = code.co_varnames[1:]
    # Assigned first, as `del` would fail on a variable that this row did not set.
    if all_but_self:
        targets = nodes(reversed(all_but_self), ast.Store())
        none = ast.Constant(None, **location)
        definition.body.append(ast.Assign(targets, none, **location))
    if others:
        definition.body.append(ast.Delete(nodes(others, ast.Del()), **location))

    target = ast.Tuple(nodes(parameters, ast.Store()), ast.Store(), **location)
    rows = ast.Constant(row_iterator, **location)
    definition.body = [ast.For(target, rows, definition.body, [], **location)]
