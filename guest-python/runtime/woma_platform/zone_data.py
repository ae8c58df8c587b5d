"""Lets pytz and dateutil read one zone at a time from the library's archive.

Left alone, pytz opens all 600 of its files to see that they exist. dateutil finds no
/usr/share/zoneinfo, and parses the whole of an old database of its own. Neither can
read the compact files of `tzdata`, so both use pytz's.
"""

import importlib
import io
import os
import pkgutil
from typing import Any

from woma_platform import patching

_SYSTEM_FOLDER = "/usr/share/zoneinfo/"


def _read(name: str) -> io.BytesIO:
    return io.BytesIO(pkgutil.get_data("pytz", f"zoneinfo/{name}") or b"")


def _amend_pytz(pytz: Any) -> None:
    zones = frozenset(pytz._all_timezones_unchecked)

    def is_bundled(name: str) -> bool:
        return name in zones and "PYTZ_TZDATADIR" not in os.environ

    def exists(original: Any, name: str) -> object:
        return is_bundled(name) or original(name)

    def open_zone(original: Any, name: str) -> object:
        return _read(name) if is_bundled(name) else original(name)

    patching.wrap(pytz, "resource_exists", exists)
    patching.wrap(pytz, "open_resource", open_zone)


def _amend_dateutil(tz: Any) -> None:
    def find_zone(original: Any, name: object = None) -> object:
        if isinstance(name, str):
            key = name.removeprefix(":").removeprefix(_SYSTEM_FOLDER).replace(" ", "_")
            if key in importlib.import_module("pytz").all_timezones_set:
                return tz.tzfile(_read(key), filename=_SYSTEM_FOLDER + key)
        return original(name)

    patching.wrap(tz.gettz, "nocache", find_zone)


def install() -> None:
    patching.when_imported("pytz", _amend_pytz)
    patching.when_imported("dateutil.tz", _amend_dateutil)
