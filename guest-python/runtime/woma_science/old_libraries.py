"""Makes numpy and pandas act as Databricks' numpy 2.1 and pandas 2.2 do.

`woma_platform/science_differences.py` warns of what stays different.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from woma_platform import patching


def _in1d(
    ar1: Any,
    ar2: Any,
    assume_unique: bool = False,
    invert: bool = False,
    **options: Any,
) -> Any:
    return np.isin(ar1, ar2, assume_unique, invert, **options).ravel()


def _in_nanoseconds(
    original: Callable[..., Any], /, *arguments: Any, **options: Any
) -> Any:
    """pandas 3 picks a coarser unit, which shows when times are cast to integers."""
    times = original(*arguments, **options)
    given = arguments[0] if arguments else options.get("arg")
    # Values that are times already keep their unit in pandas 2.2 too.
    if _holds_times(given) or not _holds_times(times):
        return times
    with contextlib.suppress(pd.errors.OutOfBoundsDatetime):
        with contextlib.suppress(pd.errors.OutOfBoundsTimedelta):
            return (times.dt if isinstance(times, pd.Series) else times).as_unit("ns")
    return times


def _range_in_nanoseconds(
    original: Callable[..., Any], /, *arguments: Any, **options: Any
) -> Any:
    if options.get("unit"):
        return original(*arguments, **options)
    return _in_nanoseconds(lambda: original(*arguments, **options))


def _holds_times(values: Any) -> bool:
    is_column = isinstance(values, pd.Series | pd.Index | np.ndarray)
    return is_column and values.dtype.kind in "mM"


def install() -> None:
    patching.add_missing(np, trapz=np.trapezoid, in1d=_in1d, row_stack=np.vstack)
    # Text is held as objects, and a missing text stays None.
    pd.set_option("future.infer_string", False)
    for name in ("to_datetime", "to_timedelta"):
        patching.wrap(pd, name, _in_nanoseconds)
    for name in ("date_range", "timedelta_range"):
        patching.wrap(pd, name, _range_in_nanoseconds)
