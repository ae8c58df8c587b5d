"""The types that contain no others."""

from datetime import UTC, date, datetime, time, timedelta
from typing import ClassVar, NoReturn, Self

from pyspark.errors import PySparkNotImplementedError, PySparkRuntimeError
from pyspark.sql.types._base import Converted, DataType

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)

_instances: dict[type, object] = {}


class _Singleton(DataType):
    """A type without parameters, of which there is one instance, so that `is` compares
    as it does in PySpark.
    """

    def __new__(cls) -> Self:
        instance = _instances.get(cls)
        if not isinstance(instance, cls):
            instance = _instances[cls] = super().__new__(cls)
        return instance


class _Parameterized(DataType):
    def jsonValue(self) -> str:
        return self.simpleString()


class _Unconvertible(Converted):
    """Python has no value for it."""

    def toInternal(self, obj: object) -> NoReturn:
        raise PySparkNotImplementedError(
            f"Python has no value for {self.simpleString()}.", "NOT_IMPLEMENTED"
        )

    fromInternal = toInternal


class AtomicType(DataType):
    pass


class NumericType(AtomicType):
    pass


class IntegralType(NumericType, _Singleton):
    pass


class FractionalType(NumericType):
    pass


class DatetimeType(AtomicType, Converted):
    pass


class AnyTimeType(DatetimeType):
    pass


class AnsiIntervalType(AtomicType):
    pass


class NullType(_Singleton):
    @classmethod
    def typeName(cls) -> str:
        return "void"


class BooleanType(AtomicType, _Singleton):
    pass


class ByteType(IntegralType):
    def simpleString(self) -> str:
        return "tinyint"


class ShortType(IntegralType):
    def simpleString(self) -> str:
        return "smallint"


class IntegerType(IntegralType):
    def simpleString(self) -> str:
        return "int"


class LongType(IntegralType):
    def simpleString(self) -> str:
        return "bigint"


class FloatType(FractionalType, _Singleton):
    pass


class DoubleType(FractionalType, _Singleton):
    pass


class DecimalType(FractionalType, _Parameterized):
    def __init__(self, precision: int = 10, scale: int = 0) -> None:
        self.precision = precision
        self.scale = scale
        self.hasPrecisionInfo = True

    def __repr__(self) -> str:
        return f"DecimalType({self.precision},{self.scale})"

    def simpleString(self) -> str:
        return f"decimal({self.precision},{self.scale})"


class StringType(AtomicType, _Parameterized):
    providerSpark = "spark"
    providerICU = "icu"
    providers = [providerSpark, providerICU]

    def __init__(self, collation: str = "UTF8_BINARY") -> None:
        self.collation = collation

    def __repr__(self) -> str:
        return (
            "StringType()"
            if self.isUTF8BinaryCollation()
            else f"StringType({self.collation!r})"
        )

    @classmethod
    def collationProvider(cls, collationName: str) -> str:
        is_sparks = collationName.startswith("UTF8")
        return cls.providerSpark if is_sparks else cls.providerICU

    def isUTF8BinaryCollation(self) -> bool:
        return self.collation == "UTF8_BINARY"

    def simpleString(self) -> str:
        return (
            "string"
            if self.isUTF8BinaryCollation()
            else f"string collate {self.collation}"
        )


class _BoundedString(AtomicType, _Parameterized):
    def __init__(self, length: int) -> None:
        self.length = length

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.length})"

    def simpleString(self) -> str:
        return f"{self.typeName()}({self.length})"


class CharType(_BoundedString):
    pass


class VarcharType(_BoundedString):
    pass


class BinaryType(AtomicType, _Singleton):
    pass


class DateType(DatetimeType, _Singleton):
    EPOCH_ORDINAL = _EPOCH.toordinal()

    def _to_internal(self, value: date) -> int:
        return value.toordinal() - self.EPOCH_ORDINAL

    def _from_internal(self, stored: int) -> date:
        return _EPOCH.date() + timedelta(days=stored)


class TimestampType(DatetimeType, _Singleton):
    def _to_internal(self, value: datetime) -> int:
        return (value.astimezone(UTC).replace(tzinfo=None) - _EPOCH) // _MICROSECOND

    def _from_internal(self, stored: int) -> datetime:
        seconds, microseconds = divmod(stored, 1_000_000)
        return datetime.fromtimestamp(seconds).replace(microsecond=microseconds)


class TimestampNTZType(DatetimeType, _Singleton):
    @classmethod
    def typeName(cls) -> str:
        return "timestamp_ntz"

    def _to_internal(self, value: datetime) -> int:
        return (value.replace(tzinfo=None) - _EPOCH) // _MICROSECOND

    def _from_internal(self, stored: int) -> datetime:
        return _EPOCH + stored * _MICROSECOND


class TimeType(AnyTimeType, _Parameterized):
    def __init__(self, precision: int = 6) -> None:
        self.precision = precision

    def __repr__(self) -> str:
        return f"TimeType({self.precision})"

    def simpleString(self) -> str:
        return f"time({self.precision})"

    def _to_internal(self, value: time) -> int:
        since_midnight = datetime.combine(_EPOCH, value, tzinfo=None) - _EPOCH
        return since_midnight // _MICROSECOND * 1000

    def _from_internal(self, stored: int) -> time:
        return (_EPOCH + stored // 1000 * _MICROSECOND).time()


class CalendarIntervalType(_Singleton, _Unconvertible):
    @classmethod
    def typeName(cls) -> str:
        return "interval"


class _Interval(AnsiIntervalType, _Parameterized):
    _units: ClassVar[tuple[str, ...]]

    def __init__(
        self, startField: int | None = None, endField: int | None = None
    ) -> None:
        if endField is None:
            startField, endField = (
                (0, len(self._units) - 1)
                if startField is None
                else (startField, startField)
            )
        if startField is None or not 0 <= startField <= endField < len(self._units):
            raise PySparkRuntimeError(
                f"{type(self).__name__} has no range from field {startField} to field "
                f"{endField}.",
                "INVALID_INTERVAL_CAST",
            )
        self.startField = startField
        self.endField = endField

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.startField}, {self.endField})"

    def simpleString(self) -> str:
        start = self._units[self.startField]
        end = self._units[self.endField]
        return f"interval {start}" if start == end else f"interval {start} to {end}"


class DayTimeIntervalType(_Interval, Converted):
    DAY, HOUR, MINUTE, SECOND = range(4)
    _units = ("day", "hour", "minute", "second")

    def _to_internal(self, value: timedelta) -> int:
        return value // _MICROSECOND

    def _from_internal(self, stored: int) -> timedelta:
        return stored * _MICROSECOND


class YearMonthIntervalType(_Interval, _Unconvertible):
    YEAR, MONTH = range(2)
    _units = ("year", "month")
