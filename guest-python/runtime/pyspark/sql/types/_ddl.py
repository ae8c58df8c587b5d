"""Reads types and column lists as SQL writes them."""

import re
from collections.abc import Callable

from pyspark.errors import ParseException, PySparkValueError
from pyspark.sql.types import _atomic as atomic
from pyspark.sql.types._base import DataType
from pyspark.sql.types._nested import ArrayType, MapType, StructField, StructType
from pyspark.sql.types._values import SPATIAL_TYPES, VariantType

_TOKEN = re.compile(
    r"""\w+|`(?:[^`]|``)*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\S""", re.DOTALL
)

_PLAIN: dict[str, Callable[[], DataType]] = {
    "void": atomic.NullType,
    "boolean": atomic.BooleanType,
    "tinyint": atomic.ByteType,
    "byte": atomic.ByteType,
    "smallint": atomic.ShortType,
    "short": atomic.ShortType,
    "int": atomic.IntegerType,
    "integer": atomic.IntegerType,
    "bigint": atomic.LongType,
    "long": atomic.LongType,
    "float": atomic.FloatType,
    "real": atomic.FloatType,
    "double": atomic.DoubleType,
    "string": atomic.StringType,
    "binary": atomic.BinaryType,
    "variant": VariantType,
    "date": atomic.DateType,
    "timestamp": atomic.TimestampType,
    "timestamp_ltz": atomic.TimestampType,
    "timestamp_ntz": atomic.TimestampNTZType,
}


def parse_ddl(text: str) -> DataType:
    """Reads one type, or else a list of columns as a struct."""
    try:
        return _Parser(text).whole(_Parser.data_type)
    except ParseException:
        if "<" in text.partition(" ")[0].partition(":")[0]:
            raise
    return _Parser(text).whole(_Parser.fields)


def parse_type_name(name: str) -> DataType:
    if name in _PLAIN:
        return _PLAIN[name]()
    if name in SPATIAL_TYPES:
        return SPATIAL_TYPES[name]
    try:
        return _Parser(name).whole(_Parser.data_type)
    except ParseException:
        raise PySparkValueError(
            f"{name!r} is not a type.", "CANNOT_PARSE_DATATYPE"
        ) from None


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens: list[str] = _TOKEN.findall(text)
        self._position = 0

    def whole(self, rule: Callable[["_Parser"], DataType]) -> DataType:
        result = rule(self)
        if self._peek():
            raise self._error("the end")
        return result

    def data_type(self) -> DataType:
        if self._accept("string"):
            return (
                atomic.StringType(self._name())
                if self._accept("collate")
                else atomic.StringType()
            )
        if self._peek().lower() in _PLAIN:
            return _PLAIN[self._take().lower()]()
        if self._accept("decimal", "dec", "numeric"):
            return atomic.DecimalType(*self._numbers(0, 2))
        if self._accept("char", "character"):
            return atomic.CharType(*self._numbers(1, 1))
        if self._accept("varchar"):
            return atomic.VarcharType(*self._numbers(1, 1))
        if self._accept("time"):
            return atomic.TimeType(*self._numbers(0, 1))
        if self._accept("interval"):
            return self._interval()
        return self._nested()

    def fields(self) -> StructType:
        struct = StructType().add(self._field())
        while self._accept(","):
            struct.add(self._field())
        return struct

    def _nested(self) -> DataType:
        result: DataType
        if self._accept("array"):
            self._expect("<")
            result = ArrayType(self.data_type())
        elif self._accept("map"):
            self._expect("<")
            key = self.data_type()
            self._expect(",")
            result = MapType(key, self.data_type())
        elif self._accept("struct"):
            self._expect("<")
            result = StructType() if self._peek() == ">" else self.fields()
        else:
            raise self._error("a type")
        self._expect(">")
        return result

    def _field(self) -> StructField:
        name = self._name()
        self._accept(":")
        field = StructField(name, self.data_type())
        if self._accept("not"):
            self._expect("null")
            field.nullable = False
        if self._accept("comment"):
            if not self._at_quoted("'", '"'):
                raise self._error("a string")
            field.metadata["comment"] = re.sub(
                r"\\(['\"\\])", r"\1", self._take()[1:-1]
            )
        return field

    def _interval(self) -> DataType:
        for kind in (atomic.DayTimeIntervalType, atomic.YearMonthIntervalType):
            units = kind._units
            if self._peek().lower() in units:
                start = end = units.index(self._take().lower())
                if self._accept("to"):
                    if self._peek().lower() not in units[start + 1 :]:
                        raise self._error("a smaller unit")
                    end = units.index(self._take().lower())
                return kind(start, end)
        return atomic.CalendarIntervalType()

    def _numbers(self, least: int, most: int) -> list[int]:
        if not least and self._peek() != "(":
            return []
        self._expect("(")
        numbers: list[int] = []
        while not numbers or (len(numbers) < most and self._accept(",")):
            if not self._peek().isdecimal():
                raise self._error("a number")
            numbers.append(int(self._take()))
        self._expect(")")
        return numbers

    def _name(self) -> str:
        if self._at_quoted("`"):
            return self._take()[1:-1].replace("``", "`")
        if not re.match(r"\w", self._peek()):
            raise self._error("a name")
        return self._take()

    def _at_quoted(self, *quotes: str) -> bool:
        return len(self._peek()) > 1 and self._peek().startswith(quotes)

    def _peek(self) -> str:
        return (
            self._tokens[self._position] if self._position < len(self._tokens) else ""
        )

    def _take(self) -> str:
        token = self._peek()
        self._position += 1
        return token

    def _accept(self, *words: str) -> bool:
        return self._peek().lower() in words and bool(self._take())

    def _expect(self, word: str) -> None:
        if not self._accept(word):
            raise self._error(repr(word))

    def _error(self, expected: str) -> ParseException:
        found = repr(self._peek()) if self._peek() else "the end"
        return ParseException(
            f"Expected {expected} but found {found} in {self._text!r}.",
            "PARSE_SYNTAX_ERROR",
        )
