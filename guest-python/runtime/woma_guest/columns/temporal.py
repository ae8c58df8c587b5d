"""Dates, times and intervals. Arrow holds each as a count of days or microseconds."""

import zoneinfo
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Any, NoReturn

from woma_guest.columns.base import INEXACT, OUT_OF_RANGE, Column, Kind, unboxed
from woma_guest.failures import Failure

_MICROSECOND = timedelta(microseconds=1)
_WALL_EPOCH = datetime(1970, 1, 1)
_EPOCH = _WALL_EPOCH.replace(tzinfo=UTC)
_HAS_ZONE = "it has a time zone"


class _Temporal(Column):
    def to_python(self, count: int) -> object:
        """Reads a count that a pump does not read itself."""
        self._refuse_argument(count)

    def _refuse_argument(self, count: int) -> NoReturn:
        unit = "days" if self.kind == Kind.DATE else "microseconds"
        raise Failure(
            "DATETIME_OVERFLOW",
            f"the {self.sql} in `{self.path}` ({count} {unit} from the epoch) is "
            "outside what Python's datetime "
            "can hold, the years 1 to 9999",
        )

    def _as_datetime(self, value: Any) -> datetime:
        plain = unboxed(value)
        if not isinstance(plain, date):
            self.refuse(value)
        if getattr(plain, "nanosecond", 0):
            self.refuse(value, INEXACT)
        if isinstance(plain, datetime):
            return plain
        return datetime(plain.year, plain.month, plain.day)

    def _since_wall_epoch(self, value: Any) -> timedelta:
        moment = self._as_datetime(value)
        if moment.utcoffset() is not None:
            self.refuse(value, _HAS_ZONE)
        return moment - _WALL_EPOCH


class Date(_Temporal):
    def __init__(self, path: str) -> None:
        super().__init__(path, "DATE", Kind.DATE)

    def to_arrow(self, value: Any) -> int:
        elapsed = self._since_wall_epoch(value)
        if elapsed.seconds or elapsed.microseconds:
            self.refuse(value, "it has a time of day")
        return elapsed.days


class WallTimestamp(_Temporal):
    utc_offset = 0

    def __init__(self, path: str) -> None:
        super().__init__(path, "TIMESTAMP_NTZ", Kind.TIMESTAMP)

    def to_arrow(self, value: Any) -> int:
        return self._since_wall_epoch(value) // _MICROSECOND


class Timestamp(_Temporal):
    """An instant, which Python sees as a naive datetime in the session's zone."""

    def __init__(self, path: str, time_zone: str) -> None:
        self._zone = _zone_named(time_zone)
        fixed_offset = self._zone.utcoffset(None)
        kind = Kind.ZONED_TIMESTAMP if fixed_offset is None else Kind.TIMESTAMP
        super().__init__(path, "TIMESTAMP", kind)
        self.utc_offset = (fixed_offset or timedelta()) // _MICROSECOND

    def to_python(self, count: int) -> datetime:
        try:
            local = (_EPOCH + _MICROSECOND * count).astimezone(self._zone)
        except OverflowError:
            self._refuse_argument(count)
        return local.replace(tzinfo=None)

    def to_arrow(self, value: Any) -> int:
        moment = value if type(value) is datetime else self._as_datetime(value)
        if moment.utcoffset() is None:
            moment = moment.replace(tzinfo=self._zone)
        return (moment - _EPOCH) // _MICROSECOND


class Time(_Temporal):
    def __init__(self, path: str) -> None:
        super().__init__(path, "TIME", Kind.TIME)

    def to_arrow(self, value: Any) -> int:
        if not isinstance(value, time):
            self.refuse(value)
        if value.tzinfo is not None:
            self.refuse(value, _HAS_ZONE)
        return (datetime.combine(_WALL_EPOCH, value) - _WALL_EPOCH) // _MICROSECOND


class Duration(_Temporal):
    def __init__(self, path: str, sql: str) -> None:
        super().__init__(path, sql, Kind.DURATION)

    def to_arrow(self, value: Any) -> int:
        plain = unboxed(value)
        if not isinstance(plain, timedelta):
            self.refuse(value)
        count = plain // _MICROSECOND
        if not -(1 << 63) <= count < 1 << 63:
            self.refuse(value, OUT_OF_RANGE)
        return count


def _zone_named(name: str) -> tzinfo:
    if name in ("UTC", "Z"):
        return UTC
    try:
        if name.startswith(("+", "-")):
            midnight = time.fromisoformat(f"00:00{name}")
            return timezone(midnight.utcoffset() or timedelta())
        return zoneinfo.ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        raise Failure(
            "INVALID_TIMEZONE",
            f"Python does not know the session's time zone, '{name}'",
        ) from None
