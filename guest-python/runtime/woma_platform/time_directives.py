"""What each directive of `strftime` gives with glibc.

A directive is `%`, any flags, a width, a modifier `E` or `O`, and a letter. One that
glibc does not know stays in the text.
"""

import calendar
import re
import time
from collections.abc import Callable
from typing import Any

PATTERN = re.compile(r"%([-_0^#]*)([0-9]*)([EO]?)(.?)", re.DOTALL)

YEAR, MONTH, DAY, HOUR, MINUTE, SECOND, WEEKDAY, YEARDAY, IS_DST, WHOLE = range(10)

_DAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split()
_MONTHS = """January February March April May June July August September October
    November December""".split()
# The letters that take each modifier. In our locales it changes nothing.
_MODIFIED = {"E": "cnprstuxyzCPRTXYZ%", "O": "bdeghjklmnprstuwyzBCGHIMPRSTUVWZ%"}


def _iso_week(moment: time.struct_time) -> tuple[int, int]:
    """The year and the number of a week are those of its Thursday."""
    year = moment.tm_year
    thursday = moment.tm_yday - 1 - moment.tm_wday + 3
    if thursday < 0:
        year -= 1
        thursday += 365 + calendar.isleap(year)
    elif thursday >= 365 + calendar.isleap(year):
        thursday -= 365 + calendar.isleap(year)
        year += 1
    return year, thursday // 7 + 1


def _week(moment: time.struct_time, first_day: int) -> int:
    days_into_week = (moment.tm_wday - first_day) % 7
    return (moment.tm_yday + 6 - days_into_week) // 7


def _zone(moment: time.struct_time) -> str:
    if moment.tm_zone or moment.tm_isdst < 0:
        return moment.tm_zone or ""
    return time.tzname[moment.tm_isdst > 0]


# By letter: the field that it needs, its least digits, its padding, and its value.
_NUMBERS: dict[str, tuple[int, int, str, Callable[[Any], int]]] = {
    "C": (YEAR, 1, "0", lambda year: year // 100),
    "d": (DAY, 2, "0", int),
    "e": (DAY, 2, "_", int),
    "G": (WHOLE, 1, "0", lambda moment: _iso_week(moment)[0]),
    "g": (WHOLE, 2, "0", lambda moment: _iso_week(moment)[0] % 100),
    "H": (HOUR, 2, "0", int),
    "I": (HOUR, 2, "0", lambda hour: hour % 12 or 12),
    "j": (YEARDAY, 3, "0", int),
    "k": (HOUR, 2, "_", int),
    "l": (HOUR, 2, "_", lambda hour: hour % 12 or 12),
    "M": (MINUTE, 2, "0", int),
    "m": (MONTH, 2, "0", int),
    "S": (SECOND, 2, "0", int),
    "U": (WHOLE, 2, "0", lambda moment: _week(moment, calendar.SUNDAY)),
    "u": (WEEKDAY, 1, "0", lambda weekday: weekday + 1),
    "V": (WHOLE, 2, "0", lambda moment: _iso_week(moment)[1]),
    "W": (WHOLE, 2, "0", lambda moment: _week(moment, calendar.MONDAY)),
    "w": (WEEKDAY, 1, "0", lambda weekday: (weekday + 1) % 7),
    "Y": (YEAR, 1, "0", int),
    "y": (YEAR, 2, "0", lambda year: year % 100),
}
# By letter: the field that it needs, and its text.
_TEXTS: dict[str, tuple[int, Callable[[Any], str]]] = {
    "A": (WEEKDAY, _DAYS.__getitem__),
    "a": (WEEKDAY, lambda weekday: _DAYS[weekday][:3]),
    "B": (MONTH, lambda month: _MONTHS[month - 1]),
    **dict.fromkeys("bh", (MONTH, lambda month: _MONTHS[month - 1][:3])),
    **dict.fromkeys("pP", (HOUR, lambda hour: "AM" if hour < 12 else "PM")),
    "s": (WHOLE, lambda moment: str(int(time.mktime(moment)))),
    "Z": (WHOLE, _zone),
}
_CHARACTERS = {"n": "\n", "t": "\t", "%": "%"}
SHORTHANDS = {
    "D": "%m/%d/%y",
    "F": "%Y-%m-%d",
    "R": "%H:%M",
    "r": "%I:%M:%S %p",
    "T": "%H:%M:%S",
}


class Directive:
    """`field` says which field of a time `text_of` takes, or that it takes all.

    `expand` gives the text of a letter that stands for a whole format.
    """

    def __init__(
        self, found: re.Match[str], expand: Callable[[str, time.struct_time], str]
    ) -> None:
        self.source = found[0]
        self._flags, width, modifier, self._letter = found.groups()
        self._width = int(width or 0)
        self._expand = expand
        paddings = [flag for flag in self._flags if flag in "-_0"]
        self._padding = paddings[-1] if paddings else ""

        letter = self._letter
        self.field = WHOLE
        self.text_of: Callable[[Any], str]
        if modifier and letter not in _MODIFIED[modifier]:
            self.text_of = self._unknown
        elif letter in _NUMBERS:
            self.field = _NUMBERS[letter][0]
            self.text_of = self._number
        elif letter in _TEXTS:
            self.field = _TEXTS[letter][0]
            self.text_of = self._text
        elif letter in _CHARACTERS:
            self.text_of = self._character
        elif letter in (*SHORTHANDS, "c", "x", "X"):
            self.text_of = self._format
        elif letter == "z":
            self.text_of = self._offset
        else:
            self.text_of = self._unknown

    def _fill(self, text: str) -> str:
        return text.rjust(self._width, "0" if self._padding == "0" else " ")

    def _digits(self, number: int, least: int, usual_padding: str) -> str:
        padding = self._padding or usual_padding
        if padding == "-":
            return self._fill(str(number))
        width = max(least, self._width)
        return str(number).zfill(width) if padding == "0" else str(number).rjust(width)

    def _number(self, field: Any) -> str:
        _, least, usual_padding, value_of = _NUMBERS[self._letter]
        return self._digits(value_of(field), least, usual_padding)

    def _text(self, field: Any) -> str:
        text = _TEXTS[self._letter][1](field)
        swaps_case = "#" in self._flags
        if self._letter == "P" or (swaps_case and self._letter in "pZ"):
            text = text.lower()
        elif swaps_case or "^" in self._flags:
            text = text.upper()
        return self._fill(text)

    def _character(self, moment: time.struct_time) -> str:
        return self._fill(_CHARACTERS[self._letter])

    def _format(self, moment: time.struct_time) -> str:
        text = self._expand(self._letter, moment)
        return self._fill(text.upper() if "^" in self._flags else text)

    def _offset(self, moment: time.struct_time) -> str:
        if moment.tm_isdst < 0:
            return ""
        seconds = moment.tm_gmtoff or 0
        hours, minutes = divmod(abs(seconds) // 60, 60)
        # glibc gives the width to the sign, and again to the digits.
        sign = self._fill("-" if seconds < 0 else "+")
        return sign + self._digits(hours * 100 + minutes, 4, "0")

    def _unknown(self, moment: time.struct_time) -> str:
        text = self.source
        # For these two letters, glibc reads the flag before it refuses the modifier.
        if "^" in self._flags or ("#" in self._flags and self._letter in ("b", "h")):
            # C changes the case of one character to one character.
            text = "".join(c.upper() if len(c.upper()) == 1 else c for c in text)
        return self._fill(text)
