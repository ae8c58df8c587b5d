"""Lets one generator serve many input rows, which spares making, entering and freeing
one for each.

The body of `def eval(self, a, b)` becomes

    for self, a, b in turns:
        <body>
        other = b = a = None
        del other

so each turn starts with no locals but its arguments, and drops them as a call would,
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
    if (
        signature.vararg
        or signature.kwarg
        or signature.kwonlyargs
        or code.co_argcount != 1 + arguments
    ):
        return False
    # A closure may outlive its row, and so needs a cell of its own.
    if code.co_cellvars or code.co_nlocals > _MOST_LOCALS:
        return False
    # A comprehension's variables are listed as locals. Clearing one would hide an outer
    # variable of the same name.
    kinds = {type(node) for node in ast.walk(definition)}
    shares_a_name = not set(code.co_varnames).isdisjoint(
        [*looked_up, *code.co_freevars]
    )
    return not (ast.comprehension in kinds and (shares_a_name or ast.Global in kinds))


def wrap(definition: ast.FunctionDef, code: CodeType, turns: str) -> None:
    """`turns` is the constant to loop over."""
    line = definition.lineno
    place: dict[str, Any] = {
        "lineno": line,
        "end_lineno": line,
        "col_offset": 0,
        "end_col_offset": 0,
    }

    def names(chosen: slice, context: ast.expr_context) -> list[ast.expr]:
        return [ast.Name(name, context, **place) for name in code.co_varnames[chosen]]

    if all_but_self := names(slice(None, 0, -1), ast.Store()):
        definition.body.append(
            ast.Assign(all_but_self, ast.Constant(None, **place), **place)
        )
    if others := names(slice(code.co_argcount, None), ast.Del()):
        definition.body.append(ast.Delete(others, **place))
    parameters = ast.Tuple(
        names(slice(code.co_argcount), ast.Store()), ast.Store(), **place
    )
    definition.body = [
        ast.For(parameters, ast.Constant(turns, **place), definition.body, [], **place)
    ]
