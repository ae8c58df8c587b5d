"""Spark's data types."""

# The names are imported for others, and `_modules` writes `__all__`.
# ruff: noqa: F401

from pyspark import _modules
from pyspark.sql._row import Row, _named_row
from pyspark.sql.types._atomic import (
    AnsiIntervalType,
    AnyTimeType,
    AtomicType,
    BinaryType,
    BooleanType,
    ByteType,
    CalendarIntervalType,
    CharType,
    DatetimeType,
    DateType,
    DayTimeIntervalType,
    DecimalType,
    DoubleType,
    FloatType,
    FractionalType,
    IntegerType,
    IntegralType,
    LongType,
    NullType,
    NumericType,
    ShortType,
    StringType,
    TimestampNTZType,
    TimestampType,
    TimeType,
    VarcharType,
    YearMonthIntervalType,
)
from pyspark.sql.types._base import DataType
from pyspark.sql.types._ddl import parse_ddl
from pyspark.sql.types._nested import ArrayType, MapType, StructField, StructType
from pyspark.sql.types._nested import (
    _parse_datatype_json_string as _parse_datatype_json_string,
)
from pyspark.sql.types._nested import (
    _parse_datatype_json_value as _parse_datatype_json_value,
)
from pyspark.sql.types._user_defined import UserDefinedType
from pyspark.sql.types._values import (
    Geography,
    GeographyType,
    Geometry,
    GeometryType,
    SpatialType,
    VariantType,
    VariantVal,
)

_create_row = _named_row
_parse_datatype_string = parse_ddl

# Spark's `import *` leaves these out, but functions that are stored may rely on them.
_ABSTRACT = (
    "AnsiIntervalType AtomicType DatetimeType FractionalType IntegralType NumericType"
)
_modules.complete(globals(), also_starred=_ABSTRACT.split())
