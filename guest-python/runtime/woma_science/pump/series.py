"""The arguments of a PARAMETER STYLE PANDAS function, in the types that Spark gives
them.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from woma_guest.columns import Kind
from woma_science.pump import layout
from woma_science.pump.reader import Vector

_LARGEST_EXACT_DOUBLE = 1 << 53
_MOST_MICROSECONDS = (2**63 - 1) // 1000


def argument(vector: Vector, count: int, *, is_constant: bool) -> Any:
    """A Series, or a DataFrame for a struct."""
    if vector.column.kind == Kind.STRUCT:
        fields = [
            argument(child, count, is_constant=is_constant) for child in vector.children
        ]
        frame = pd.DataFrame(dict(enumerate(fields)), index=pd.RangeIndex(count))
        frame.columns = pd.Index(vector.column.names)
        if vector.nulls is None:
            return frame
        return frame.mask(np.broadcast_to(vector.nulls[:, None], frame.shape))
    if is_constant and vector.column.kind in layout.LISTS:
        # Each row gets a copy of its own, as the function may change it.
        values = _objects([_array(vector)[0] for _ in range(count)])
    elif is_constant:
        values = _array(vector).repeat(count)
    else:
        values = _array(vector)
    return pd.Series(values, dtype=values.dtype, copy=False)


def _array(vector: Vector) -> NDArray[Any]:
    kind = vector.column.kind
    nulls = vector.nulls
    if kind in layout.NUMBERS or (kind == Kind.BOOLEAN and nulls is None):
        numbers = vector.numbers()
        if nulls is None:
            return numbers
        if kind in layout.FLOATS:
            return np.where(nulls, np.nan, numbers)
        # Integers with gaps become doubles, as in Spark, but never at the cost of a
        # digit.
        if max(-int(numbers.min()), int(numbers.max())) <= _LARGEST_EXACT_DOUBLE:
            return np.where(nulls, np.nan, numbers.astype(np.float64))
    if kind in (Kind.TIMESTAMP, Kind.DURATION):
        dtype = "timedelta64[us]" if kind == Kind.DURATION else "datetime64[us]"
        return _in_nanoseconds(np.array(vector.values(), dtype))
    if kind == Kind.ARRAY:
        elements = _array(vector.children[0])
        arrays = [elements[start:end] for start, end in vector.spans()]
        return _objects(vector.with_nulls(arrays))
    return _objects(vector.values())


def _in_nanoseconds(times: NDArray[Any]) -> NDArray[Any]:
    """As in Spark, unless one of them is out of that unit's range."""
    microseconds = times[~np.isnat(times)].view(np.int64)
    if (np.abs(microseconds) > _MOST_MICROSECONDS).any():
        return times
    return times.astype(f"{times.dtype.kind}8[ns]")


def _objects(values: list[Any]) -> NDArray[Any]:
    """`np.array` would take lists of equal length for a second dimension."""
    return np.fromiter(values, object, len(values))
