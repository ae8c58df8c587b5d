import enum
import json
import sys
import unittest
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from woma_guest import columns
from woma_guest.failures import Failure
from woma_guest.output import Output

INTS = {"type": "array", "elementType": "integer"}
BY_NAME = {"type": "map", "keyType": "string", "valueType": "integer"}
PAIR = {
    "type": "struct",
    "fields": [{"name": "a", "type": "integer"}, {"name": "b", "type": "string"}],
}
HOUR = 3_600_000_000


class Colour(str, enum.Enum):  # noqa: UP042
    RED = "red"


class Boxed:
    """Stands in for a numpy scalar."""

    shape = ()

    def __init__(self, value):
        self.item = lambda: value


def column(data_type, path="c"):
    return columns.parse(json.dumps(data_type), path)


class Conversions(unittest.TestCase):
    def test_values_that_convert(self):
        for data_type, value, expected in (
            ("boolean", Boxed(True), True),
            ("boolean", 0, False),
            ("byte", -128.0, -128),
            ("integer", Decimal("1E+2"), 100),
            ("long", True, 1),
            ("interval year to month", 14, 14),
            ("double", 2**60, 2.0**60),
            ("double", Decimal("0.1"), 0.1),
            ("double", Fraction(1, 4), 0.25),
            ("float", Boxed(0.5), 0.5),
            ("decimal(4,2)", 1.005, Decimal("1.01")),
            ("decimal(4,2)", Decimal("-1.005"), Decimal("-1.01")),
            ("string", Colour.RED, "red"),
            ("string", False, "false"),
            ("string", 1.5, "1.5"),
            ("string", -1.25e-5, "-1.25E-5"),
            ("string", 1e7, "1.0E7"),
            ("string", float("nan"), "NaN"),
            ("varchar(3)", date(2024, 1, 2), "2024-01-02"),
            ("string", [1, "a", None], "[1, 'a', None]"),
            ("string", {"a": (1,)}, "{'a': (1,)}"),
            ("string", b"a", "b'a'"),
            ("string", timedelta(1), "1 day, 0:00:00"),
            ("string", ValueError("why"), "why"),
            ("double", Decimal(1) / 3, 1 / 3),
            ("date", datetime(1970, 1, 3, 23, 59), 2),
            ("date", datetime(1970, 1, 3, 23, tzinfo=timezone(timedelta(hours=-5))), 2),
            ("timestamp", datetime(1970, 1, 1, 1), HOUR),
            (
                "timestamp",
                datetime(1970, 1, 1, tzinfo=timezone(timedelta(hours=-1))),
                HOUR,
            ),
            ("binary", bytearray(b"a"), b"a"),
            ("date", datetime(1970, 1, 3), 2),
            ("timestamp", date(1970, 1, 2), 24 * HOUR),
            ("time(6)", time(1), HOUR),
            ("interval day to second", timedelta(hours=-1), -HOUR),
            (INTS, range(2), [0, 1]),
            (PAIR, {"b": "x"}, (None, "x")),
            (PAIR, SimpleNamespace(a=1, b="x", c=2), (1, "x")),
        ):
            with self.subTest(data_type=data_type, value=value):
                converted = column(data_type).to_arrow(value)
                self.assertEqual(
                    (type(converted), converted), (type(expected), expected)
                )

    def test_values_that_are_refused(self):
        for data_type, value in (
            ("void", 0),
            ("boolean", 2),
            ("byte", 128),
            ("integer", 1.5),
            ("integer", "1"),
            ("integer", float("nan")),
            ("integer", Decimal("NaN")),
            ("double", 2**53 + 1),
            ("double", 10**400),
            ("double", 1j),
            ("float", 2**24 + 1),
            ("float", 1e39),
            ("decimal(4,2)", Decimal("99.995")),
            ("decimal(4,2)", float("inf")),
            ("string", "\ud800"),
            ("double", Decimal("1E400")),
            ("string", object()),
            ("string", (word for word in "ab")),
            ("string", "a".upper),
            ("date", "2024-01-01"),
            ("timestamp", 0),
            ("timestamp_ntz", datetime(2024, 1, 1, tzinfo=UTC)),
            ("interval day", timedelta.max),
            (INTS, "12"),
            (BY_NAME, {None: 1}),
            (BY_NAME, {1: 1, "1": 2}),
            (PAIR, (1,)),
            (PAIR, {"a": 1, "B": "x"}),
            (PAIR, 1),
        ):
            with (
                self.subTest(data_type=data_type, value=value),
                self.assertRaises(Failure) as caught,
            ):
                column(data_type).to_arrow(value)
            self.assertEqual(caught.exception.error_class, "UDTF_RETURN_TYPE_MISMATCH")

    def test_a_refusal_names_value_type_and_place(self):
        with self.assertRaises(Failure) as caught:
            column(PAIR).children[0].to_arrow(2**31)
        self.assertEqual(
            caught.exception.message,
            "cannot convert 2147483648 (int) to INT for column `c.a`: "
            "it is out of range",
        )

    def test_a_scalar_function_has_an_error_class_of_its_own(self):
        row = {"type": "struct", "fields": [{"name": "", "type": PAIR}]}
        [result] = column(row, None).children
        for refusing in (result, result.children[0]):
            with self.assertRaises(Failure) as caught:
                refusing.to_arrow("text")
            self.assertRegex(caught.exception.error_class, "^UDF_")


class Rows(unittest.TestCase):
    output = Output(SimpleNamespace(), column(PAIR), track_rows=True, max_row_bytes=1)

    def test_shapes_of_a_row(self):
        for row in ([1, "x"], {"b": "x", "a": 1}, SimpleNamespace(a=1, b="x")):
            self.assertEqual(self.output.values_of(row), (1, "x"))
        self.assertEqual(self.output.values_of(None), (None, None))

    def test_error_classes(self):
        for row, error_class in (
            ((1,), "UDTF_RETURN_SCHEMA_MISMATCH"),
            ({"a": 1, "c": 2}, "UDTF_RETURN_SCHEMA_MISMATCH"),
            ("ab", "UDTF_INVALID_OUTPUT_ROW_TYPE"),
            (1, "UDTF_INVALID_OUTPUT_ROW_TYPE"),
        ):
            with self.subTest(row), self.assertRaises(Failure) as caught:
                self.output.values_of(row)
            self.assertEqual(caught.exception.error_class, error_class)
