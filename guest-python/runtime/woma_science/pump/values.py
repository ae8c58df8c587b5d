"""Turns the values of numpy and pandas into the built-in ones that `woma_guest.columns`
has rules for.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from woma_guest.columns import Column, Kind, Struct
from woma_guest.columns.base import INEXACT, OUT_OF_RANGE
from woma_science.pump import layout

_MISSING = frozenset(map(type, (None, pd.NA, pd.NaT, np.ma.masked)))


def plain(column: Column, value: Any, *, nan_is_null: bool) -> Any:
    """None for what means a missing value.

    pandas marks a gap in a column of any type with NaN. `nan_is_null` reads it so,
    unless the column can hold NaN.
    """
    if type(value) in _MISSING:
        return None
    if isinstance(value, float | np.floating):
        if column.kind in layout.FLOATS:
            return value
        if nan_is_null and value != value:
            return None
        # The digits that it prints, and not those of the nearest double.
        is_short = isinstance(value, np.float16 | np.float32)
        if is_short and column.kind in (Kind.STRING, Kind.DECIMAL):
            return float(str(value))
        return value
    if isinstance(value, np.datetime64) and column.kind == Kind.DATE:
        value = value.astype("datetime64[D]")
    if isinstance(value, np.datetime64 | np.timedelta64):
        return None if np.isnat(value) else _to_the_microsecond(column, value)
    if isinstance(value, pd.Timestamp):
        if column.kind == Kind.DATE:
            return value.date()
        if value.nanosecond:
            return _to_the_microsecond(column, value.asm8)
        return value.to_pydatetime()
    if isinstance(value, pd.Timedelta):
        return _to_the_microsecond(column, value.asm8)
    if isinstance(value, np.ndarray) and not value.ndim:
        return plain(column, value[()], nan_is_null=nan_is_null)
    if isinstance(column, Struct):
        return plain_row(column.names, value)
    if isinstance(value, pd.DataFrame) and column.kind != Kind.STRING:
        return list(value.itertuples(index=False, name=None))
    if column.kind == Kind.MAP and isinstance(value, pd.Series):
        return value.to_dict()
    return value


def plain_row(names: Sequence[str], row: Any) -> Any:
    """A Series gives its values by label if it has all the names, and otherwise by
    position, as an array does.
    """
    if isinstance(row, pd.Series):
        if set(names) <= set(row.index):
            return tuple([row[name] for name in names])
        return tuple(row)
    is_array = isinstance(row, np.ndarray) and row.ndim > 0
    is_record = isinstance(row, np.void) and bool(row.dtype.names)
    return tuple(row) if is_array or is_record else row


def _to_the_microsecond(column: Column, value: Any) -> object:
    is_day = column.kind == Kind.STRING and value.dtype == "datetime64[D]"
    rounded = value if is_day else value.astype(f"{value.dtype.char}8[us]")
    if rounded.astype(value.dtype) != value:
        column.refuse(value, INEXACT)
    built_in = rounded.item()
    # numpy falls back on a count for what `datetime` cannot hold.
    if isinstance(built_in, int):
        column.refuse(value, OUT_OF_RANGE)
    return built_in
