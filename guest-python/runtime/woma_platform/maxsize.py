"""Gives functions the `sys.maxsize` of a 64-bit machine.

Functions use it as a number above every BIGINT. The libraries of the runtime use it to
learn the size of a word, or hand it to C, so they go on seeing the true value.

A function may hand it to C too, to mean "no limit", as in `text.split(",", maxsize)`.
Built-in methods cannot be replaced, and a wrapper would slow down every other caller.
So `adapt` changes such calls, only in a source that mentions `maxsize`.
"""

import ast
import builtins
import collections
import csv
import functools
import io
import itertools
import os
import re
import sys
import zlib
from collections.abc import Callable
from typing import Any

from woma_platform.imported_names import ImportedNames

MAXSIZE = 2**63 - 1
_TRUE_MAXSIZE = 2**31 - 1
# `sys.maxsize // 2` means "no limit" too. A count below this may be meant as it is.
_UNREACHABLE = 2**53

# By the name of a callable: the positions and keywords of its counts and limits.
_LIMITS: dict[str, tuple[int | str, ...]] = {
    **dict.fromkeys(("split", "rsplit"), (1, "maxsplit")),
    **dict.fromkeys(("sub", "subn", "replace"), (2, "count")),
    **dict.fromkeys(("match", "fullmatch", "search"), (2, "endpos")),
    **dict.fromkeys(("findall", "finditer"), (2, "endpos")),
    **dict.fromkeys(("read", "read1", "readline", "readlines", "insert"), (0,)),
    "decompress": (1, "max_length"),
    "deque": (1, "maxlen"),
    "field_size_limit": (0, "new_limit"),
    "islice": (1, 2, 3),
    "lru_cache": (0, "maxsize"),
    "repeat": (1, "times"),
}
_FUNCTIONS: dict[object, tuple[int | str, ...]] = {
    collections.deque: _LIMITS["deque"],
    csv.field_size_limit: _LIMITS["field_size_limit"],
    functools.lru_cache: _LIMITS["lru_cache"],
    itertools.islice: _LIMITS["islice"],
    itertools.repeat: _LIMITS["repeat"],
    # These take the pattern before what its methods take.
    re.split: (2, "maxsplit"),
    re.sub: (3, "count"),
    re.subn: (3, "count"),
}
_OWNERS_OF_METHODS = (
    *(str, bytes, bytearray, list, collections.deque),
    *(re.Pattern, io.IOBase, type(zlib.decompressobj())),
)
_CALLER = "__call_with_limits__"
# As a keyword it is mostly `lru_cache`'s.
_MENTION = re.compile(r"\bmaxsize\b(?!\s*=[^=])")


def is_mentioned_in(source: str) -> bool:
    return "maxsize" in source and bool(_MENTION.search(source))


def adapt(tree: ast.AST) -> None:
    """Sends each call that may pass a limit to C through `_call_with_limits`."""
    names = ImportedNames(tree)
    is_sys_rebound = any(map(_may_rebind_sys, ast.walk(tree)))
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and _may_pass_a_limit(node, names):
            caller = ast.copy_location(ast.Name(_CALLER, ast.Load()), node.func)
            node.args.insert(0, node.func)
            node.func = caller
        elif isinstance(node, ast.Attribute) and not is_sys_rebound:
            if names.of(node) == "sys.maxsize" and ast.unparse(node) == "sys.maxsize":
                # Asking `sys` costs forty times as much, and loops do it. A node
                # cannot change its class, so it becomes the number's `.real`.
                node.value = ast.copy_location(ast.Constant(MAXSIZE), node.value)
                node.attr = "real"


def _may_rebind_sys(node: ast.AST) -> bool:
    match node:
        case (
            ast.Name(id="sys", ctx=context) | ast.Attribute(attr="maxsize", ctx=context)
        ):
            return not isinstance(context, ast.Load)
        case ast.arg(arg="sys") | ast.Constant(value="maxsize" | "sys.maxsize"):
            return True
    return False


def _may_pass_a_limit(call: ast.Call, names: ImportedNames) -> bool:
    if isinstance(call.func, ast.Attribute):
        name = call.func.attr
    else:
        name = (names.of(call.func) or getattr(call.func, "id", "")).rpartition(".")[2]
    places = _LIMITS.get(name)
    if places is None:
        return False
    candidates = call.args[int(places[0]) :]
    candidates += [each for each in call.args if isinstance(each, ast.Starred)]
    candidates += [each.value for each in call.keywords if each.arg in (None, *places)]
    return not all(isinstance(each, ast.Constant) for each in candidates)


def _call_with_limits(
    function: Callable[..., object], /, *arguments: Any, **options: Any
) -> object:
    for value in (*arguments, *options.values()):
        if _means_no_limit(value):
            places = _limits_of(function)
            arguments = tuple(
                _TRUE_MAXSIZE if index in places and _means_no_limit(each) else each
                for index, each in enumerate(arguments)
            )
            for name in options.keys() & places:
                if _means_no_limit(options[name]):
                    options[name] = _TRUE_MAXSIZE
            break
    return function(*arguments, **options)


def _means_no_limit(value: object) -> bool:
    return type(value) is int and _UNREACHABLE <= value <= MAXSIZE


def _limits_of(function: Any) -> tuple[int | str, ...]:
    """None at all for a callable that only shares its name with one of C's."""
    for known, places in _FUNCTIONS.items():
        if function is known:
            return places
    is_built_in = isinstance(function, type(len))
    if is_built_in and isinstance(function.__self__, _OWNERS_OF_METHODS):
        return _LIMITS.get(function.__name__, ())
    return ()


def install() -> None:
    # The folder with the archives of the standard library and the bundled packages.
    libraries = os.path.dirname(os.path.dirname(csv.__file__)) + "/"
    caller_frame = sys._getframe

    def attribute(name: str) -> object:
        if name == "maxsize":
            file = caller_frame(1).f_globals.get("__file__") or ""
            return _TRUE_MAXSIZE if file.startswith(libraries) else MAXSIZE
        if name == "__all__":
            return [each for each in listing() if not each.startswith("_")]
        raise AttributeError(f"module 'sys' has no attribute '{name}'")

    def listing() -> list[str]:
        return list({*vars(sys), "maxsize"})

    del vars(sys)["maxsize"]
    vars(sys).update(__getattr__=attribute, __dir__=listing)
    vars(builtins)[_CALLER] = _call_with_limits
