"""Numbers, truth values, text and bytes."""

import decimal
import math
import numbers
import operator
import struct
from collections.abc import Awaitable, Iterator
from decimal import Decimal
from typing import Any

from woma_guest.columns.base import INEXACT, OUT_OF_RANGE, Column, Kind, unboxed

_BITS = {Kind.INT8: 8, Kind.INT16: 16, Kind.INT32: 32, Kind.INT64: 64}
_FLOAT32 = struct.Struct("<f")


def _as_number(value: Any) -> Any:
    """An exact int or float, a Decimal or a Fraction.

    None for what is not a real number.
    """
    value = unboxed(value)
    if isinstance(value, float):
        return float.__float__(value)
    # An array has `__index__` and `__float__` too.
    if hasattr(value, "__len__") and not isinstance(value, int):
        return None
    if hasattr(type(value), "__index__"):
        return int(operator.index(value))
    if isinstance(value, Decimal | numbers.Rational):
        return value
    return float(value) if hasattr(type(value), "__float__") else None


class Void(Column):
    def __init__(self, path: str) -> None:
        super().__init__(path, "VOID", Kind.VOID)


class Boolean(Column):
    def __init__(self, path: str) -> None:
        super().__init__(path, "BOOLEAN", Kind.BOOLEAN)

    def to_arrow(self, value: Any) -> bool:
        number = _as_number(value)
        if type(number) is not int or number not in (0, 1):
            self.refuse(value)
        return bool(number)


class Integer(Column):
    def to_arrow(self, value: Any) -> int:
        number = _as_number(value)
        if number is None or (isinstance(number, Decimal) and number.is_nan()):
            self.refuse(value)
        limit = 1 << (_BITS[self.kind] - 1)
        if not -limit <= number < limit:
            self.refuse(value, OUT_OF_RANGE)
        if int(number) != number:
            self.refuse(value, "it is not a whole number")
        return int(number)


class Floating(Column):
    def to_arrow(self, value: Any) -> float:
        number = _as_number(value)
        if number is None or (isinstance(number, Decimal) and number.is_snan()):
            self.refuse(value)
        try:
            real = float(number)
            stored = real
            if self.kind == Kind.FLOAT32:
                (stored,) = _FLOAT32.unpack(_FLOAT32.pack(real))
        except OverflowError:
            self.refuse(value, OUT_OF_RANGE)
        if isinstance(number, Decimal) and number.is_finite() and math.isinf(real):
            self.refuse(value, OUT_OF_RANGE)
        # A fraction takes the nearest value, as in Spark. An int may be an identifier.
        if isinstance(number, int) and stored != number:
            self.refuse(value, INEXACT)
        return stored


class DecimalColumn(Column):
    def __init__(self, path: str, precision: int, scale: int) -> None:
        super().__init__(path, f"DECIMAL({precision},{scale})", Kind.DECIMAL)
        self.precision = precision
        self.scale = scale
        self._unit = Decimal((0, (1,), -scale))
        self._context = decimal.Context(
            precision, decimal.ROUND_HALF_UP, traps=[decimal.InvalidOperation]
        )

    def to_python(self, stored: bytes) -> Decimal:
        """Reads a value that is too long for a pump to read itself."""
        unscaled = int.from_bytes(stored, "little", signed=True)
        return Decimal(f"{unscaled}E{-self.scale}")

    def to_arrow(self, value: Any) -> Decimal:
        number = _as_number(value)
        if not isinstance(number, int | float | Decimal):
            self.refuse(value)
        exact = Decimal(repr(number) if isinstance(number, float) else number)
        if not exact.is_finite():
            self.refuse(value, "it is not finite")
        try:
            return self._context.quantize(exact, self._unit)
        except decimal.InvalidOperation:
            self.refuse(value, OUT_OF_RANGE)


class String(Column):
    def __init__(self, path: str) -> None:
        super().__init__(path, "STRING", Kind.STRING)

    def to_arrow(self, value: Any) -> str:
        plain = unboxed(value)
        if isinstance(plain, str):
            return _encoded(self, plain).decode()
        if isinstance(plain, bool):
            return "true" if plain else "false"
        is_number = isinstance(plain, numbers.Real | Decimal)
        number = _as_number(plain) if is_number else None
        if number is None:
            return self._str_of(plain)
        if isinstance(number, float):
            return _format_double(number)
        # Decimal has no limit on the digits that it prints, as int has.
        if isinstance(number, int) and number.bit_length() > 64:
            return str(Decimal(number))
        return str(number)

    def _str_of(self, value: object) -> str:
        """Spark takes `str` of anything, even where that leaves out the value."""
        kind = type(value)
        has_text = kind.__str__ is not object.__str__ or (
            kind.__repr__ is not object.__repr__
        )
        if not has_text or callable(value) or isinstance(value, Iterator | Awaitable):
            self.refuse(value, "its str() does not show its contents")
        text = str(value)
        # numpy and pandas print only the ends of a long array.
        if hasattr(value, "shape") and "..." in text:
            self.refuse(value, "its str() is abridged")
        return _encoded(self, text).decode()


class Binary(Column):
    def __init__(self, path: str) -> None:
        super().__init__(path, "BINARY", Kind.BINARY)

    def to_arrow(self, value: Any) -> bytes:
        if isinstance(value, str):
            return _encoded(self, value)
        if not isinstance(value, bytes | bytearray | memoryview):
            self.refuse(value)
        return memoryview(value).tobytes()


def _encoded(column: Column, text: str) -> bytes:
    try:
        return str.encode(text)
    except UnicodeEncodeError as error:
        column.refuse(text, f"it has a lone surrogate at index {error.start}")


def _format_double(number: float) -> str:
    """As Java's `Double.toString`, and so Spark, writes it."""
    if not math.isfinite(number):
        if math.isnan(number):
            return "NaN"
        return "Infinity" if number > 0 else "-Infinity"
    if number == 0 or 1e-3 <= abs(number) < 1e7:
        return repr(number)
    exact = Decimal(repr(number))
    digits = "".join(map(str, exact.as_tuple().digits)).rstrip("0")
    sign = "-" if number < 0 else ""
    fraction = digits[1:] or "0"
    return f"{sign}{digits[0]}.{fraction}E{exact.adjusted()}"
