"""Gives `date` and `datetime` a `strftime` of our own.

Since Python 3.13, theirs pads a year below 1000 with zeros before `time.strftime` sees
the format. It also spends longer on reaching that function than ours does on the text.
"""

import functools
import gc
import locale
import re
import sys
from collections.abc import Callable
from datetime import date, datetime
from operator import getitem, itemgetter
from typing import Any

from woma_platform import locales, time_directives
from woma_platform.strftime import MOST_PLANS, Plan, Table, tables_of
from woma_platform.time_directives import WEEKDAY, WHOLE, Directive

# Formats in which `datetime` and the C library agree on where each directive ends.
_PLAIN = re.compile(r"(?:[^%]|%%|%[-_0^#]?(?![EO])[A-Za-z])*+")
_PADDED = ("%C", "%F", "%G", "%Y")
_native = date.strftime
_plans: dict[str, Plan | None] = {}


@functools.wraps(_native)
def strftime(self: Any, format: str) -> str:
    kind = type(self)
    # A subclass may have its own idea of its fields.
    if (kind is not datetime and kind is not date) or type(format) is not str:
        return _through_time(self, format)
    try:
        plan = _plans[format]
    except KeyError:
        if len(_plans) >= MOST_PLANS:
            _plans.clear()
        plan = _plans[format] = _plan(format)
    if plan is None:
        return _through_time(self, format)
    clock = (self.hour, self.minute, self.second) if kind is datetime else (0, 0, 0)
    # As in a `struct_time`, without the day of the year and `tm_isdst`.
    fields = (self.year, self.month, self.day, *clock, self.weekday(), 0, 0, self)
    tables, pick = plan
    return "".join(map(getitem, tables, pick(fields)))


def _through_time(day: date, format: str) -> str:
    # The first days of the year 1000 are in a week of 999.
    if day.year <= 1000 and isinstance(format, str):
        format = time_directives.PATTERN.sub(_unpadded, format)
    return _native(day, format)


def _unpadded(found: re.Match[str]) -> str:
    """Python leaves a directive with a flag alone, and `-` changes none of these."""
    return f"%-{found[4]}" if found[0] in _PADDED else found[0]


def _plan(format: str) -> Plan | None:
    if not _PLAIN.fullmatch(format):
        return None
    tables = tables_of(format, _table_of)
    return tables, itemgetter(*(table.field for table in tables))


# What a time tuple lacks, and common directives that are quicker without one.
_FROM_DATE: dict[str, Callable[[date], str]] = {
    "%f": lambda day: str(getattr(day, "microsecond", 0)).zfill(6),
    "%z": lambda day: _native(day, "%z"),
    "%Z": lambda day: _native(day, "%Z"),
    "%G": lambda day: str(day.isocalendar().year),
    "%V": lambda day: str(day.isocalendar().week).zfill(2),
    "%x": lambda day: strftime(day, locales.nl_langinfo(locale.D_FMT)),
    "%X": lambda day: strftime(day, locales.nl_langinfo(locale.T_FMT)),
}


def _table_of(prefix: str, directive: Directive) -> Table:
    if directive.field <= WEEKDAY:
        return Table(prefix, directive.field, directive.text_of)

    def from_time_tuple(day: date) -> str:
        moment = day.timetuple()
        is_whole = directive.field == WHOLE
        return directive.text_of(moment if is_whole else moment[directive.field])

    return Table(prefix, WHOLE, _FROM_DATE.get(directive.source, from_time_tuple))


def install() -> None:
    # A built-in class refuses `setattr`, and shows its members only through a proxy.
    (members,) = gc.get_referents(vars(date))
    members["strftime"] = strftime
    vars(sys)["_clear_internal_caches"]()
