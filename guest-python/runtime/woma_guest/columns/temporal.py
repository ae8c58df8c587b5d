"""Dates, times and intervals. Arrow holds each as a count of days or microseconds."""

from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NoReturn

from woma_guest.columns.base import INEXACT, OUT_OF_RANGE, Column, Kind, unboxed
from woma_guest.failures import Failure

_MICROSECOND = timedelta(microseconds=1)
_WALL_EPOCH = datetime(1970, 1, 1)
_EPOCH = _WALL_EPOCH.replace(tzinfo=UTC)
_HAS_ZONE = "it has a time zone"


class _Temporal(Column):
    def refuse_argument(self, count: int) -> NoReturn:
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


class Date(_Temporal):
    def __init__(self, path: str) -> None:
        super().__init__(path, "DATE", Kind.DATE)

    def to_arrow(self, value: Any) -> int:
        """As in Spark, a datetime stands for its own day, in whatever zone it has."""
        day = unboxed(value)
        if not isinstance(day, date):
            self.refuse(value)
        return date.toordinal(day) - _WALL_EPOCH.toordinal()


class WallTimestamp(_Temporal):
    def __init__(self, path: str) -> None:
        super().__init__(path, "TIMESTAMP_NTZ", Kind.TIMESTAMP)

    def to_arrow(self, value: Any) -> int:
        moment = self._as_datetime(value)
        if moment.utcoffset() is not None:
            self.refuse(value, _HAS_ZONE)
        return (moment - _WALL_EPOCH) // _MICROSECOND


class Timestamp(_Temporal):
    """An instant, which Python sees as a naive datetime in UTC."""

    def __init__(self, path: str) -> None:
        super().__init__(path, "TIMESTAMP", Kind.TIMESTAMP)

    def to_arrow(self, value: Any) -> int:
        moment = self._as_datetime(value)
        epoch = _WALL_EPOCH if moment.utcoffset() is None else _EPOCH
        return (moment - epoch) // _MICROSECOND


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
