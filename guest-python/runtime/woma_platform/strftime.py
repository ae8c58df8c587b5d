"""Gives `time.strftime` glibc's results. Dates, times and pandas all call that.

WASI's C library gives nothing at all for a format with a directive that it lacks. To be
no slower than it, a format is parsed once into a table for each directive, which
remembers the text for each value of its field.
"""

import locale
import re
import time
from collections.abc import Callable
from operator import getitem, itemgetter
from typing import Any

from woma_platform import locales, patching, time_directives
from woma_platform.time_directives import SHORTHANDS, WHOLE, YEAR, Directive

# The values of each field before `tm_isdst` that need neither a change nor an error.
_REGULAR = (
    range(-(2**31) + 1900, 2**31),
    *(range(1, 13), range(1, 32)),
    *(range(24), range(60), range(62)),
    *(range(7), range(1, 367)),
)
_LOCALE_FORMATS = {"c": locale.D_T_FMT, "x": locale.D_FMT, "X": locale.T_FMT}
# A time writes its microseconds for `%f` into the format, so each row has its own.
_FRACTION = re.compile(r"([0-9]{6,})")
_LARGE_WIDTH = re.compile(r"%[-_0^#]*[1-9][0-9]{2}")
# Digits that may belong to a directive, which must not be cut in two.
_DIGITS_IN_DIRECTIVE = re.compile(r"%[-_^#EO]*[0-9]")
MOST_PLANS = 200
_MOST_TEXTS = 500
_NOW: Any = object()

# A table for each piece of the text, and what picks the key for each from a time.
Plan = tuple[list["Table"], Callable[[tuple[object, ...]], tuple[object, ...]]]

_native = time.strftime
_plans: dict[str, Plan] = {}


class _Irregular(Exception):
    pass


class Table(dict[Any, str]):
    """The text of one directive, and of what precedes it, by the value of a field."""

    def __init__(self, prefix: str, field: int, text_of: Callable[[Any], str]) -> None:
        self.field = field
        self._prefix = prefix
        self._text_of = text_of

    def __missing__(self, value: Any) -> str:
        if self.field == WHOLE:
            return self._prefix + self._text_of(value)
        if type(value) is not int or value not in _REGULAR[self.field]:
            raise _Irregular
        text = self._prefix + self._text_of(value)
        if len(self) < _MOST_TEXTS:
            self[value] = text
        return text


def strftime(format: str, moment: Any = _NOW, /) -> str:
    if type(moment) is not time.struct_time:
        moment = time.localtime() if moment is _NOW else _regular(moment)
    try:
        plan = _plans.get(format)
        if plan is None:
            return _without_plan(format, moment)
        tables, pick = plan
        return "".join(map(getitem, tables, pick(moment + (moment,))))
    except _Irregular:
        pass
    return strftime(format, _regular(moment))


def _regular(moment: Any) -> time.struct_time:
    """The time as C would get it. Raises for one that Python refuses."""
    _native("", moment)
    year, month, day, hour, minute, second, weekday, yearday, is_dst = map(int, moment)
    date = (year, month or 1, day or 1)
    days = (weekday % 7, yearday or 1)
    zone = (getattr(moment, "tm_zone", None), getattr(moment, "tm_gmtoff", None))
    return time.struct_time((*date, hour, minute, second, *days, is_dst, *zone))


def _without_plan(format: str, moment: time.struct_time) -> str:
    if not isinstance(format, str):
        return _native(format, moment)
    if not _DIGITS_IN_DIRECTIVE.search(format):
        pieces = _FRACTION.split(format)
        if len(pieces) > 1:
            for index in range(0, len(pieces), 2):
                if "%" in pieces[index]:
                    pieces[index] = strftime(pieces[index], moment)
            return "".join(pieces)
    elif _LARGE_WIDTH.search(format):
        return _with_large_widths(format, moment)
    if len(_plans) >= MOST_PLANS:
        _plans.clear()
    _plans[format] = _plan(format)
    return strftime(format, moment)


def _with_large_widths(format: str, moment: time.struct_time) -> str:
    """Python gives nothing for a text that is over 256 times as long as its format."""
    room = 1024
    while room < 256 * len(format):
        room *= 2
    directives = time_directives.PATTERN.finditer(format)
    if any(int(directive[2] or 0) >= room for directive in directives):
        return ""
    tables, pick = _plan(format)
    text = "".join(map(getitem, tables, pick((*moment, moment))))
    return text if len(text) < room else ""


def tables_of(format: str, table_of: Callable[[str, Directive], Table]) -> list[Table]:
    """`table_of` gets each directive, and the text before it."""
    format = time_directives.PATTERN.sub(_spell_out, format)
    tables = []
    end = 0
    for found in time_directives.PATTERN.finditer(format):
        prefix = format[end : found.start()]
        tables.append(table_of(prefix, Directive(found, _expand)))
        end = found.end()
    # `itemgetter` gives a tuple only for two fields or more.
    while end < len(format) or len(tables) < 2:
        tables.append(Table(format[end:], YEAR, _nothing))
        end = len(format)
    return tables


def _plan(format: str) -> Plan:
    tables = tables_of(
        format, lambda prefix, each: Table(prefix, each.field, each.text_of)
    )
    # Python checks even the fields that the format does not use.
    unused = set(range(len(_REGULAR))) - {table.field for table in tables}
    tables += [Table("", field, _nothing) for field in unused]
    return tables, itemgetter(*(table.field for table in tables))


def _spell_out(found: re.Match[str]) -> str:
    return SHORTHANDS.get(found[0][1:], found[0])


def _expand(letter: str, moment: time.struct_time) -> str:
    format = SHORTHANDS.get(letter) or locales.nl_langinfo(_LOCALE_FORMATS[letter])
    return strftime(format, moment)


def _nothing(value: object) -> str:
    return ""


def install() -> None:
    patching.replace_builtin(time, strftime)
