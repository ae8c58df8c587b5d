"""The row pump in Python. It stands in for the native one, which stubs/_woma_pump.pyi
describes.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from woma_guest.columns import Column
from woma_guest.output import Output
from woma_science.pump import reader
from woma_science.pump.batches import BatchPump
from woma_science.pump.loops import Pump, ScalarPump, TablePump

if TYPE_CHECKING:
    from woma_guest.arguments import Arguments


def start(
    handler: Callable[..., Any],
    returns_table: bool,
    arguments: "Arguments",
    output: Output,
    /,
) -> Pump:
    inputs = reader.Inputs(*arguments.parts())
    if returns_table:
        return TablePump(handler, inputs, output)
    if output.function.pandas_style:
        return BatchPump(handler, inputs, output)
    return ScalarPump(handler, inputs, output)


def read_first_row(columns: tuple[Column, ...], batch: bytes, /) -> list[object]:
    if not columns:
        return []
    _, vectors = reader.read(columns, batch)
    return [vector.values()[0] for vector in vectors]
