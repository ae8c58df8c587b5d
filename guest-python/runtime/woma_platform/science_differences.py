"""The part of `differences.py` that is about numpy and pandas.

A batch function uses both with no import, so most checks do not ask for one.
"""

import ast
import re
from collections.abc import Iterator

from woma_platform.imported_names import ImportedNames
from woma_platform.tree_nodes import nodes_of

_WORDS = {"numpy.int_", "numpy.intp", "numpy.long", "numpy.uint", "numpy.uintp"}
_CONSTRUCTORS = {"numpy.arange", "numpy.array", "numpy.asarray"}
_ACCUMULATIONS = {
    *"sum prod cumsum cumprod nansum nanprod nancumsum nancumprod trace".split(),
    *"dot vdot inner outer matmul tensordot einsum kron convolve correlate".split(),
    *"power square multiply left_shift lcm polyval matrix_power".split(),
}
_INDEXERS = {"loc", "iloc", "at", "iat"}
_OLD_FREQUENCY = re.compile(r"\d*(H|T|S|L|U|N|BH|B?M|SM|B?[QYA](-\w+)?|B?AS(-\w+)?)")
_TIME_MAKERS = {"read_json", "Timestamp", "DatetimeIndex", "datetime", "strptime"}

_CHAINED = (
    "Since pandas 3, a change made through a selection, as in df['a'][0] = 1 or "
    "df['a'].fillna(0, inplace=True), does not reach df: assign to df['a'] or df.loc."
)
_FREQUENCY = (
    "pandas 3 refuses the frequencies H, T, S, L, U, N, M, Q, Y and A, except M, Q and "
    "Y for periods: use h, min, s, ms, us, ns, ME, QE and YE."
)
_INTEGER = (
    "numpy's default integer has 32 bits in the sandbox, and 64 on Databricks, so sums "
    "and products overflow sooner, with no error: give dtype=np.int64 or dtype=float."
)
_TIME_UNIT = (
    "pandas 3 may hold times in microseconds or seconds where Databricks has "
    "nanoseconds: call .dt.as_unit('ns') before casting times to integers."
)


def warnings(tree: ast.Module, names: ImportedNames) -> Iterator[str]:
    nodes = list(nodes_of(tree))
    if _may_overflow(nodes, names):
        yield _INTEGER
    imports_pandas = any(name.partition(".")[0] == "pandas" for name in names.imported)
    frames = _frames(nodes, names)
    if any(_changes_a_selection(node, frames) for node in nodes):
        yield _CHAINED
    if any(map(_names_old_frequency, nodes)):
        yield _FREQUENCY
    if imports_pandas and any(map(_casts_to_int64, nodes)):
        if any(_may_make_times(node) for node in nodes):
            yield _TIME_UNIT


def _may_overflow(nodes: list[ast.AST], names: ImportedNames) -> bool:
    if any(_names_default_integer(node, names) for node in nodes):
        return True
    typed = {name for name, value in _assignments(nodes) if _shows_its_type(value)}
    untyped_calls = [
        (names.of(node.func) or "", node)
        for node in nodes
        if isinstance(node, ast.Call) and not _shows_its_type(node)
    ]
    for name, call in untyped_calls:
        if name.startswith("numpy.") and name.rpartition(".")[2] in _ACCUMULATIONS:
            if not any(getattr(each, "id", "") in typed for each in ast.walk(call)):
                return True
    makes_integers = any(
        name in _CONSTRUCTORS and (name == "numpy.arange" or not call.args[1:])
        for name, call in untyped_calls
    )
    return makes_integers and any(map(_accumulates, nodes))


def _assignments(nodes: list[ast.AST]) -> Iterator[tuple[str, ast.expr]]:
    for node in nodes:
        match node:
            case ast.Assign(targets=[ast.Name(id=name)], value=value):
                yield name, value


def _names_default_integer(node: ast.AST, names: ImportedNames) -> bool:
    match node:
        case (
            ast.keyword(arg="dtype", value=dtype)
            | ast.Call(func=ast.Attribute(attr="astype"), args=[dtype, *_])
        ):
            return ast.unparse(dtype) in ("int", "'int'")
    return names.of(node) in _WORDS


def _shows_its_type(expression: ast.expr) -> bool:
    """Whether it names a type, or is plainly floating."""
    for node in ast.walk(expression):
        match node:
            case (
                ast.Constant(value=float())
                | ast.Name(id="float")
                | ast.Div()
                | ast.keyword(arg="dtype")
            ):
                return True
    return False


def _accumulates(node: ast.AST) -> bool:
    if isinstance(node, ast.Attribute):
        return node.attr in _ACCUMULATIONS
    return isinstance(node, ast.Mult | ast.Pow | ast.MatMult | ast.LShift)


def _frames(nodes: list[ast.AST], names: ImportedNames) -> set[str]:
    """The variables that are set to what a function of pandas returns."""
    return {
        name
        for name, value in _assignments(nodes)
        if isinstance(value, ast.Call)
        if (names.of(value.func) or "").startswith("pandas.")
    }


def _changes_a_selection(node: ast.AST, frames: set[str]) -> bool:
    match node:
        case ast.Call(func=ast.Attribute(value=owner), keywords=keywords):
            is_in_place = any(ast.unparse(each) == "inplace=True" for each in keywords)
            return is_in_place and (
                isinstance(owner, ast.Subscript) or _is_selection(owner, frames)
            )
        case ast.Subscript(value=owner, ctx=ast.Store()):
            if isinstance(owner, ast.Attribute) and owner.attr in _INDEXERS:
                owner = owner.value
                return isinstance(owner, ast.Subscript) or _is_selection(owner, frames)
            return _is_selection(owner, frames)
    return False


def _is_selection(node: ast.expr, frames: set[str]) -> bool:
    match node:
        case ast.Subscript(value=ast.Attribute(attr=indexer)):
            return indexer in _INDEXERS
        case (
            ast.Subscript(value=ast.Name(id=name))
            | ast.Attribute(value=ast.Name(id=name))
        ):
            return name in frames and getattr(node, "attr", "") != "attrs"
    return False


def _names_old_frequency(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Attribute(attr=name)) if "period" in name.lower():
            return False
        case ast.Call(
            func=ast.Attribute(attr="resample" | "asfreq" | "floor" | "ceil" | "round"),
            args=[ast.Constant(value=str(text)), *_],
        ):
            return bool(_OLD_FREQUENCY.fullmatch(text))
        case ast.Call(func=ast.Attribute(attr="date_range" | "Grouper")):
            return any(
                _OLD_FREQUENCY.fullmatch(ast.unparse(keyword.value).strip("'"))
                for keyword in node.keywords
                if keyword.arg == "freq" and isinstance(keyword.value, ast.Constant)
            )
    return False


def _casts_to_int64(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Attribute(attr="astype" | "view"), args=[dtype]):
            is_converted = "as_unit" in ast.unparse(node)
            return not is_converted and "int64" in ast.unparse(dtype).lower()
    return False


def _may_make_times(node: ast.AST) -> bool:
    match node:
        case ast.keyword(arg="parse_dates"):
            return True
        case ast.Attribute(attr=name) | ast.Name(id=name):
            return name in _TIME_MAKERS
    return False
