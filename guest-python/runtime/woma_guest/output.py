"""The shape of a call's results, and what is said about results of another shape."""

from collections.abc import Iterator, Mapping, Sized
from typing import Any, NoReturn

from woma_guest import columns
from woma_guest.failures import Failure, shorten
from woma_guest.source import Definition

_HOW_TO_YIELD = " A row is a tuple: one value is yielded as `yield (value,)`."


class Output:
    def __init__(
        self,
        function: Definition,
        row: columns.Struct,
        *,
        track_rows: bool,
        max_row_bytes: int,
    ) -> None:
        self.function = function
        self._row = row
        self.names = row.names
        self.columns = row.children
        if track_rows:
            self.columns += (columns.Integer("", "INT", columns.Kind.INT32),)
        self.max_row_bytes = max_row_bytes

    def rows_of(self, returned: Any, method: str) -> Iterator[object]:
        """Iterates over what `eval` or `terminate` returned."""
        if not hasattr(type(returned), "__iter__"):
            raise Failure(
                "UDTF_RETURN_NOT_ITERABLE",
                f"'{method}' must yield its rows or return an iterable of them, "
                f"but returned {shorten(returned)} ({type(returned).__name__})",
            )
        rows: Iterator[object] = iter(returned)
        return rows

    def values_of(self, row: Any) -> tuple[object, ...]:
        """The columns of anything that was yielded as a row, as a tuple of the right
        length.
        """
        if row is None:
            return (None,) * len(self.names)
        is_container = isinstance(row, tuple | list | Mapping)
        advice = "" if is_container else _HOW_TO_YIELD
        values = tuple(row) if isinstance(row, tuple | list) else row
        if isinstance(values, Sized) and len(values) != len(self.names):
            self._refuse_schema(
                row, f"its length is {len(values)}, not {len(self.names)}.{advice}"
            )
        if isinstance(values, tuple):
            return values
        has_fields = hasattr(row, "__dict__") or any(
            hasattr(row, name) for name in getattr(row, "__slots__", ())
        )
        if not is_container and not has_fields:
            raise Failure(
                "UDTF_INVALID_OUTPUT_ROW_TYPE",
                f"{shorten(row)} ({type(row).__name__}) is not a row.{advice}",
            )
        if problem := self._row.mismatch(row):
            self._refuse_schema(row, f"{problem}.{advice}")
        return self._row.by_name(row)

    def refuse_size(self) -> NoReturn:
        raise Failure(
            "ROW_SIZE_LIMIT",
            f"an output row is larger than the limit of {self.max_row_bytes} bytes",
        )

    def _refuse_schema(self, row: object, reason: str) -> NoReturn:
        raise Failure(
            "UDTF_RETURN_SCHEMA_MISMATCH",
            f"the row {shorten(row)} does not match the columns "
            f"({', '.join(self.names)}): {reason}",
        )
