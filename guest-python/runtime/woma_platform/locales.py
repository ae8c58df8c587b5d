"""The locales of a Databricks worker: C, C.UTF-8 and en_US.UTF-8.

WASI's C library accepts any name, and stays in the C locale. So the choice is kept
here. Two things in en_US are out of reach, and are refused: its order of strings, and
the format type `n`, which asks the C library.
"""

import _locale
import ast
import functools
import linecache
import locale
import os
import re
import string
import sys
import traceback
from collections.abc import Callable, Iterator
from typing import Any

from woma_platform import patching

_CATEGORIES = {
    locale.LC_CTYPE: "LC_CTYPE",
    locale.LC_NUMERIC: "LC_NUMERIC",
    locale.LC_TIME: "LC_TIME",
    locale.LC_COLLATE: "LC_COLLATE",
    locale.LC_MONETARY: "LC_MONETARY",
    locale.LC_MESSAGES: "LC_MESSAGES",
}
_DEFAULT = "C.UTF-8"
_INSTALLED = re.compile(r"C|(C|en_US)\.(?i:utf-?8)")
_UNSUPPORTED = "unsupported locale setting"

_US_CONVENTIONS: dict[int, dict[str, object]] = {
    locale.LC_NUMERIC: {"thousands_sep": ",", "grouping": [3, 3, 0]},
    locale.LC_MONETARY: {
        "int_curr_symbol": "USD ",
        "currency_symbol": "$",
        "mon_decimal_point": ".",
        "mon_thousands_sep": ",",
        "mon_grouping": [3, 3, 0],
        "negative_sign": "-",
        **dict.fromkeys(("int_frac_digits", "frac_digits"), 2),
        **dict.fromkeys(("p_cs_precedes", "n_cs_precedes"), 1),
        **dict.fromkeys(("p_sep_by_space", "n_sep_by_space"), 0),
        **dict.fromkeys(("p_sign_posn", "n_sign_posn"), 1),
    },
}
# By item of `nl_langinfo`: its category, and its text in C and in en_US.
_ITEMS = {
    locale.D_T_FMT: (locale.LC_TIME, "%a %b %e %H:%M:%S %Y", "%a %d %b %Y %r %Z"),
    locale.D_FMT: (locale.LC_TIME, "%m/%d/%y", "%m/%d/%Y"),
    locale.T_FMT: (locale.LC_TIME, "%H:%M:%S", "%r"),
    locale.THOUSEP: (locale.LC_NUMERIC, "", ","),
    locale.CRNCYSTR: (locale.LC_MONETARY, "-", "-$"),
    locale.YESEXPR: (locale.LC_MESSAGES, "^[yY]", "^[+1yY]"),
    locale.NOEXPR: (locale.LC_MESSAGES, "^[nN]", "^[-0nN]"),
}

_native_localeconv = _locale.localeconv
_native_nl_langinfo = _locale.nl_langinfo
# Python takes only this category from the environment when it starts.
_chosen = {**dict.fromkeys(_CATEGORIES, "C"), locale.LC_CTYPE: _DEFAULT}


def _is_us(category: int) -> bool:
    return _chosen[category].startswith("en_US")


def setlocale(category: int, name: str | None = None, /) -> str:
    if name is not None:
        _chosen.update(_resolve(category, name))
    if category in _chosen:
        return _chosen[category]
    if category != locale.LC_ALL:
        raise locale.Error("locale query failed")
    if len(set(_chosen.values())) == 1:
        return _chosen[locale.LC_CTYPE]
    return ";".join(f"{_CATEGORIES[each]}={_chosen[each]}" for each in _CATEGORIES)


def _resolve(category: int, name: str) -> dict[int, str]:
    """The locale that each category is to get."""
    if category == locale.LC_ALL and "=" in name:
        # What a query gave for a mixture of locales.
        parts = dict(part.partition("=")[::2] for part in name.split(";"))
        wanted = {each: parts.get(label, "?") for each, label in _CATEGORIES.items()}
    elif category == locale.LC_ALL:
        wanted = dict.fromkeys(_CATEGORIES, name)
    elif category in _CATEGORIES:
        wanted = {category: name}
    else:
        raise locale.Error(_UNSUPPORTED)
    resolved = {each: _installed(each, given) for each, given in wanted.items()}
    if resolved.get(locale.LC_NUMERIC, "").startswith("en_US"):
        _refuse_if_caller_formats_with_n()
    return resolved


def _installed(category: int, name: str) -> str:
    if not name:
        settings = map(os.environ.get, ("LC_ALL", _CATEGORIES[category], "LANG"))
        name = next(filter(None, settings), _DEFAULT)
    if name == "POSIX":
        return "C"
    if not _INSTALLED.fullmatch(name):
        raise locale.Error(_UNSUPPORTED)
    return name


def _refuse_if_caller_formats_with_n() -> None:
    for frame, _ in traceback.walk_stack(sys._getframe()):
        # Only a function's own source has lines, and no file.
        file = frame.f_code.co_filename
        if file.startswith("<") and _source_has_n("".join(linecache.getlines(file))):
            raise locale.Error(
                f"{_UNSUPPORTED}: the format type 'n' cannot follow a locale in the "
                "sandbox. Use ',' as in f'{number:,}', or locale.format_string."
            )


@functools.lru_cache(maxsize=16)
def _source_has_n(source: str) -> bool:
    # A body may be indented as a whole.
    for text in (source, f"if True:\n{source}"):
        try:
            return formats_with_n(ast.parse(text))
        except SyntaxError:
            continue
    return False


def formats_with_n(tree: ast.AST) -> bool:
    """Whether the source spells out a format specification of the type `n`."""
    specifications = (each for node in ast.walk(tree) for each in _specifications(node))
    return any(re.fullmatch(r"(.?[<>=^])?[-+ #\d.]*n", each) for each in specifications)


def _specifications(node: ast.AST) -> Iterator[str]:
    match node:
        case (
            ast.FormattedValue(
                format_spec=ast.JoinedStr(values=[*_, ast.Constant(value=str(text))])
            )
            | ast.Call(
                func=ast.Name(id="format"), args=[_, ast.Constant(value=str(text))]
            )
        ):
            yield text
        case ast.Constant(value=str(text)) if "n}" in text:
            try:
                fields = list(string.Formatter().parse(text))
            except ValueError:
                return
            yield from (specification or "" for _, _, specification, _ in fields)


def localeconv() -> dict[str, Any]:
    conventions: dict[str, Any] = dict(_native_localeconv())
    for category, differences in _US_CONVENTIONS.items():
        if _is_us(category):
            for name, value in differences.items():
                conventions[name] = value.copy() if isinstance(value, list) else value
    return conventions


def nl_langinfo(key: int, /) -> str:
    if key == locale.CODESET:
        return "ANSI_X3.4-1968" if _chosen[locale.LC_CTYPE] == "C" else "UTF-8"
    if key not in _ITEMS:
        return _native_nl_langinfo(key)
    category, in_c, in_us = _ITEMS[key]
    return in_us if _is_us(category) else in_c


def _only_in_c(native: Callable[..., object]) -> Callable[..., object]:
    @functools.wraps(native)
    def collate(*texts: str) -> object:
        if _is_us(locale.LC_COLLATE):
            raise locale.Error(
                "the sandbox cannot order strings as en_US does. Sort by a key such "
                "as str.casefold, or set LC_COLLATE to 'C'."
            )
        return native(*texts)

    return collate


def resetlocale(category: int = locale.LC_ALL) -> None:
    setlocale(category, "")


def getdefaultlocale(
    envvars: tuple[str, ...] = ("LC_ALL", "LC_CTYPE", "LANG", "LANGUAGE"),
) -> tuple[str | None, str | None]:
    """The original would find no variable, as a sandbox has none of them."""
    name = next(filter(None, map(os.environ.get, envvars)), _DEFAULT)
    parse: Callable[[str], tuple[str, str]] = vars(locale)["_parse_localename"]
    return parse(name.partition(":")[0])


def install() -> None:
    collation = (_only_in_c(_locale.strcoll), _only_in_c(_locale.strxfrm))
    for function in (nl_langinfo, *collation):
        patching.replace_builtin(_locale, function)
        patching.replace_builtin(locale, function)
    patching.replace_builtin(_locale, setlocale)
    patching.replace_builtin(_locale, localeconv)
    # `locale` has wrappers of its own around these two.
    vars(locale).update(_setlocale=setlocale, _localeconv=localeconv)
    patching.add_missing(locale, resetlocale=resetlocale)
    patching.replace_builtin(locale, getdefaultlocale)
