"""Makes `strptime` take the formats that Python 3.12 takes, and no others.

A function that tries one format after another gets a different result if more of them
match, as `%-d` and `%F` do in later versions, or fewer, as a day without a year does.
"""

import importlib
import re
from typing import Any

_DIRECTIVES = frozenset("aAbBcdfGHIjmMpSuUVwWxXyYzZ%")
# Later versions take a space before the hour, and nothing at all as an offset.
_PATTERNS = {
    "H": r"(?P<H>2[0-3]|[01]?\d)",
    "z": r"(?P<z>(?-i:Z)|[-+]\d{2}:?[0-5]\d(?::?[0-5]\d(?:\.\d{1,6})?)?)",
}
_PIECE = re.compile(r"%(?P<directive>.?)|(?P<space>\s+)|[^%\s]+", re.DOTALL)


def _compile(self: dict[str, str], format: str) -> re.Pattern[str]:
    def pattern_of(piece: re.Match[str]) -> str:
        directive = piece["directive"]
        if directive is None:
            return r"\s+" if piece["space"] else re.escape(piece[0])
        if not directive:
            raise ValueError(f"stray % in format '{format}'")
        if directive not in _DIRECTIVES:
            named = "%" if directive.isspace() else directive
            raise ValueError(f"'{named}' is a bad directive in format '{format}'")
        return _PATTERNS.get(directive) or self[directive]

    return re.compile(_PIECE.sub(pattern_of, format), re.IGNORECASE)


def install() -> None:
    module: Any = importlib.import_module("_strptime")
    module.TimeRE.compile = _compile
    module._TimeRE_cache = module.TimeRE()
    module._regex_cache.clear()
