"""Finds what a function's source uses that does not mean here what it means on
Databricks. docs/python.md lists the same.
"""

import ast
import re
import sys
from collections.abc import Iterator

from woma_platform import clocks, locales, science_differences
from woma_platform.imported_names import ImportedNames
from woma_platform.tree_nodes import nodes_of

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_LONGEST_RANGE = 2**31 - 1

# Names that Python 3.12 has, and what to use in their place.
_REMOVED = {
    "audioop": "array, struct or numpy",
    "crypt": "hashlib",
    "lib2to3": "ast",
    **dict.fromkeys(("nis", "ossaudiodev", "spwd"), "an argument of the function"),
    "configparser.LegacyInterpolation": "BasicInterpolation",
    "glob.glob0": "glob.glob with root_dir",
    "http.server.CGIHTTPRequestHandler": "a server outside the sandbox",
    "platform.java_ver": "a constant",
    **dict.fromkeys(("re.T", "re.TEMPLATE", "re.template"), "re.compile"),
    **dict.fromkeys(("token.ASYNC", "token.AWAIT"), "token.NAME"),
    **dict.fromkeys(("tokenize.ASYNC", "tokenize.AWAIT"), "tokenize.NAME"),
    "typing.no_type_check_decorator": "typing.no_type_check",
    "urllib.parse.Quoter": "urllib.parse.quote",
    **dict.fromkeys(
        ("asyncio.get_child_watcher", "asyncio.set_child_watcher"), "asyncio.run alone"
    ),
}
_PLATFORM_NAMES = {
    *("sys.platform", "os.uname", "platform.system", "platform.platform"),
    *("platform.machine", "platform.architecture", "platform.uname"),
}
_OTHER_SYSTEMS = re.compile(r"win|darwin|cygwin|mac|java", re.IGNORECASE)
_STRUCT_CALLS = {
    f"struct.{name}"
    for name in "Struct calcsize iter_unpack pack pack_into unpack unpack_from".split()
}
_TIMERS = {"signal.alarm", "signal.setitimer", "signal.getitimer"}
_SQLITE_EXTRAS = re.compile(
    r"""['"](localtime|utc)['"]|^(localtime|utc)$|using\s+(fts\d|rtree)""",
    re.IGNORECASE,
)
_SQLITE_WAL = re.compile(r"journal_mode\W+wal", re.IGNORECASE)

_ALARM = (
    "The sandbox has no signal.alarm or setitimer, so a guard that calls one raises "
    "AttributeError: use a timeout argument, or check time.monotonic() in the loop."
)
_COLLATION = (
    "The sandbox cannot order strings as en_US does, so locale.strcoll and "
    "locale.strxfrm fail in that locale: sort by a key such as str.casefold."
)
_ERRNO = (
    "Error numbers in the sandbox are not Linux's: compare errno with a name such as "
    "errno.ENOENT, not with a number."
)
_EXEC = (
    "Since Python 3.13, a variable that exec() sets inside a function is lost when "
    "exec() returns: pass it a dict, as in exec(code, variables), and read from that."
)
_FORMAT_N = (
    "The format type 'n' cannot follow a locale in the sandbox, so setlocale refuses "
    "en_US to this function: use ',' as in f'{number:,}', or locale.format_string."
)
_GETSIZEOF = (
    "sys.getsizeof gives smaller sizes in the 32-bit sandbox than on Databricks: to "
    "measure data, use len() of its bytes."
)
_HASH = (
    "hash() has 32 bits in the sandbox, and gives other values than on Databricks: for "
    "a value that is kept or returned, use hashlib or zlib.crc32."
)
_LOCALS = (
    "Since Python 3.13, what a function writes to locals() is lost at once: keep the "
    "variables in a dict, and pass it on, as in eval(code, variables)."
)
_LONG = (
    "The native types 'l', 'L', 'n', 'N' and 'P' of struct and array have 4 bytes in "
    "the sandbox, and 8 on Databricks: use 'q' or 'Q'."
)
_PARTIAL = (
    "Since Python 3.14, a functools.partial in a class is a method, and is passed "
    "self: wrap it in staticmethod()."
)
_PROPERTY = (
    "Since Python 3.13, @classmethod over @property gives a method, not its value: "
    "drop @property and call it."
)
_RANGE = (
    "len() of a range longer than 2**31 - 1 raises OverflowError in the sandbox: "
    "compute the length from the range's ends."
)
_SQLITE = (
    "On the standard runtime, sqlite3 gives NULL for the modifiers 'localtime' and "
    "'utc', and lacks fts and rtree: drop the modifier, as local time is UTC, or use "
    "the scientific runtime."
)
_TYPING = (
    "Fields as keyword arguments of TypedDict or NamedTuple were removed after Python "
    "3.12: write a class."
)
_WAL = (
    "sqlite3 has no WAL mode in the sandbox, and keeps its rollback journal: commit "
    "before another connection reads."
)
_ZONE = (
    "The sandbox's local time zone is always UTC, so TZ has no effect and time.tzset() "
    "refuses any other zone: use zoneinfo.ZoneInfo."
)


def warnings(tree: ast.Module) -> list[str]:
    """Each is a sentence that says what differs and what to do."""
    names = ImportedNames(tree)
    checks = (
        _removed_names,
        _platform,
        _locale,
        _hash,
        _timers,
        _sqlite,
        science_differences.warnings,
        _exec,
        _single_nodes,
    )
    found = (warning for check in checks for warning in check(tree, names))
    return list(dict.fromkeys(found))


def _used_names(tree: ast.Module, names: ImportedNames) -> list[str]:
    return [*names.imported, *filter(None, map(names.of, nodes_of(tree)))]


def _removed_names(tree: ast.Module, names: ImportedNames) -> Iterator[str]:
    for used in _used_names(tree, names):
        for name in (used, used.partition(".")[0]):
            if name in _REMOVED:
                yield (
                    f"{name} is in Databricks' Python 3.12, but was removed from later "
                    f"ones such as the sandbox's: use {_REMOVED[name]}."
                )


def _platform(tree: ast.Module, names: ImportedNames) -> Iterator[str]:
    if _PLATFORM_NAMES.isdisjoint(_used_names(tree, names)):
        return
    # A test for Windows or macOS fails here as it does on Linux.
    harmless = {
        inner
        for node in nodes_of(tree)
        if _tests_for_another_system(node)
        for inner in ast.walk(node)
    }
    for node in nodes_of(tree):
        if (name := names.of(node)) in _PLATFORM_NAMES and node not in harmless:
            yield (
                f"{name} describes WASI on wasm32 in the sandbox, and Linux on "
                "Databricks: do not let a result depend on it."
            )


def _tests_for_another_system(node: ast.AST) -> bool:
    match node:
        case ast.Compare() | ast.Call(func=ast.Attribute(attr="startswith")):
            texts = [text for inner in ast.walk(node) if (text := _text_of(inner))]
            return bool(texts) and all(map(_OTHER_SYSTEMS.match, texts))
    return False


def _locale(tree: ast.Module, names: ImportedNames) -> Iterator[str]:
    used = _used_names(tree, names)
    if "locale.setlocale" not in used:
        return
    if locales.formats_with_n(tree):
        yield _FORMAT_N
    if "locale.strcoll" in used or "locale.strxfrm" in used:
        yield _COLLATION


def _hash(tree: ast.Module, names: ImportedNames) -> Iterator[str]:
    # What `__hash__` returns stays inside a dict or a set.
    harmless = {
        inner
        for node in nodes_of(tree)
        if isinstance(node, _FUNCTIONS) and node.name == "__hash__"
        for inner in ast.walk(node)
    }
    is_used = False
    for node in nodes_of(tree):
        match node:
            case (
                ast.FunctionDef(name="hash")
                | ast.arg(arg="hash")
                | ast.alias(name="hash")
                | ast.Name(id="hash", ctx=ast.Store())
            ):
                return
            case ast.Call(func=ast.Name(id="hash")) if node not in harmless:
                is_used = True
    if is_used:
        yield _HASH


def _timers(tree: ast.Module, names: ImportedNames) -> Iterator[str]:
    if _TIMERS.intersection(_used_names(tree, names)):
        yield _ALARM


def _sqlite(tree: ast.Module, names: ImportedNames) -> Iterator[str]:
    if not any(name.partition(".")[0] == "sqlite3" for name in names.imported):
        return
    for text in filter(None, map(_text_of, nodes_of(tree))):
        # The scientific runtime, which is the later Python, has these.
        if _SQLITE_EXTRAS.search(text) and sys.version_info < (3, 15):
            yield _SQLITE
        if _SQLITE_WAL.search(text):
            yield _WAL


def _exec(tree: ast.Module, names: ImportedNames) -> Iterator[str]:
    nodes = nodes_of(tree)
    if not any(isinstance(node, ast.Name) and node.id == "exec" for node in nodes):
        return
    # A scalar function's whole body is inside a function too.
    scopes = [node for node in nodes if isinstance(node, (*_FUNCTIONS, ast.Module))]
    if any(map(_reads_after_exec, scopes)):
        yield _EXEC


def _single_nodes(tree: ast.Module, names: ImportedNames) -> Iterator[str]:
    for node in nodes_of(tree):
        match node:
            case ast.Call():
                yield from _call(node, names)
            case ast.ClassDef():
                yield from _class(node, names)
            case ast.Compare(
                left=ast.Attribute(attr="errno"),
                comparators=[ast.Constant(value=int())],
            ):
                yield _ERRNO
            case ast.Assign(targets=[ast.Subscript(value=owner, slice=key)]):
                if names.of(owner) == "os.environ" and _text_of(key) == "TZ":
                    if _text_of(node.value) not in clocks.NAMES_OF_UTC:
                        yield _ZONE
        if _writes_to_locals(node):
            yield _LOCALS


def _call(call: ast.Call, names: ImportedNames) -> Iterator[str]:
    name = names.of(call.func)
    first = _text_of(call.args[0]) if call.args else None
    if name in _STRUCT_CALLS and re.fullmatch(r"[^<>=!]*[lLnNP].*", first or ""):
        yield _LONG
    elif name == "array.array" and first in ("l", "L"):
        yield _LONG
    elif name in ("os.putenv", "os.environ.setdefault") and first == "TZ":
        if _text_of(call.args[-1]) not in clocks.NAMES_OF_UTC:
            yield _ZONE
    elif name == "sys.getsizeof":
        yield _GETSIZEOF
    elif name in ("typing.TypedDict", "typing.NamedTuple"):
        if any(keyword.arg != "total" for keyword in call.keywords):
            yield _TYPING
    match call:
        case ast.Call(
            func=ast.Name(id="len"),
            args=[ast.Call(func=ast.Name(id="range"), args=ends)],
        ) if any(_is_large(end, names) for end in ends[:2]):
            yield _RANGE


def _is_large(node: ast.expr, names: ImportedNames) -> bool:
    match node:
        case ast.Constant(value=int(number)):
            return number > _LONGEST_RANGE
        case ast.BinOp(ast.Constant(int(base)), ast.Pow(), ast.Constant(int(power))):
            return bool(base ** min(power, 32) > _LONGEST_RANGE)
    return names.of(node) == "sys.maxsize"


def _class(definition: ast.ClassDef, names: ImportedNames) -> Iterator[str]:
    for statement in definition.body:
        match statement:
            case (
                ast.Assign(value=ast.Call(func=callee))
                | ast.AnnAssign(value=ast.Call(func=callee))
            ) if names.of(callee) == "functools.partial":
                yield _PARTIAL
            case ast.FunctionDef(
                decorator_list=[ast.Name(id="classmethod"), ast.Name(id="property"), *_]
            ):
                yield _PROPERTY


def _reads_after_exec(scope: ast.AST) -> bool:
    """Whether `exec` sets the scope's variables, and another call may read them."""
    calls: list[str] = []
    pending = list(ast.iter_child_nodes(scope))
    while pending:
        match node := pending.pop():
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                continue
            case ast.Call(
                ast.Name("exec" | "eval" as name),
                [_] | [_, _, ast.Call(ast.Name("locals"))],
                [],
            ):
                calls.append(name)
                continue
            case ast.Call(ast.Name("locals" | "vars" as name), []):
                calls.append(name)
        pending += ast.iter_child_nodes(node)
    return "exec" in calls and len(calls) > 1


def _writes_to_locals(node: ast.AST) -> bool:
    match node:
        case (
            ast.Subscript(value=owner, ctx=ast.Store())
            | ast.Attribute(value=owner, attr="update" | "setdefault")
        ):
            return isinstance(owner, ast.Call) and ast.unparse(owner) in (
                "locals()",
                "vars()",
            )
    return False


def _text_of(node: ast.AST) -> str | None:
    match node:
        case ast.Constant(value=str(text)):
            return text
    return None
