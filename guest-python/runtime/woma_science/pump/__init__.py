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
    kind = (
        TablePump
        if returns_table
        else BatchPump
        if output.function.pandas_style
        else ScalarPump
    )
    return kind(handler, reader.Inputs(*arguments.parts()), output)


def read_first_row(columns: tuple[Column, ...], batch: bytes, /) -> list[object]:
    return (
        [each.values()[0] for each in reader.read(columns, batch)[1]] if columns else []
    )
