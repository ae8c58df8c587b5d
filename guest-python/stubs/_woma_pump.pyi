"""The native row pump, built from pump/. In the scientific runtime, `woma_science.pump`
stands in for it.
"""

from collections.abc import Callable, Iterator
from typing import Any

from woma_guest.arguments import Arguments
from woma_guest.columns import Column
from woma_guest.output import Output

class Record(tuple[Any, ...]):
    """Finds items by name.

    For a name that it lacks, it calls `__missing_item__` or `__missing_attribute__`.
    """

    __fields__: list[str]

    @classmethod
    def __use_native_lookup__(cls) -> None:
        """For a subclass whose `__getattr__` does only what `Record` does itself."""

class Pump:
    def feed(self, rows: bytes, partition_starts: list[int], last: bool, /) -> None: ...
    def run(
        self, rows: int, size: int, milliseconds: int, /
    ) -> tuple[bytes, bool, bool]:
        """Returns the fields of a `chunk`.

        After an exception, only `last_method`, `last_row` and `abandon` may be called.
        """

    def substitute(
        self, name: str, original: object, direct: object, is_generator: bool, /
    ) -> None:
        """Where it would call `original` as `eval` or `terminate`, the pump calls
        `direct` from now on.
        """

    def abandon(self) -> None:
        """Closes the running generator and calls `cleanup`."""

    def last_method(self) -> str:
        """The handler's method that ran last."""

    def last_row(self) -> int | None:
        """The index of the input row on which `eval`, or a scalar function, failed.

        None for a function that takes many rows at once.
        """

def start(
    handler: Callable[..., object],
    returns_table: bool,
    arguments: Arguments,
    output: Output,
    /,
) -> Pump:
    """`handler` is a scalar function, or makes an instance of a table function."""

def write_row(row: object, /) -> bool | None:
    """Stands for `yield row` in a substitute, which must stop unless this gives
    None.
    """

def write_values(*values: object) -> bool | None:
    """The same for `yield (*values,)`."""

# `self` and the arguments, for the call of a substitute for `eval` and for the rows
# that may follow it at once.
row_iterator: Iterator[tuple[object, ...]]

def read_first_row(columns: tuple[Column, ...], batch: bytes, /) -> list[object]: ...
def make_immortal(value: object, /) -> bool:
    """Stops counting references to it. False if that was so already."""

def seal_heap() -> None:
    """Puts all further objects on new pages."""

def control_file(descriptor: int, command: int, argument: int, /) -> int:
    """`fcntl`, with the commands of pump/libc/attributes.c. A failure gives -errno."""

def hash_blocks(compressor: int, state: bytes, blocks: bytes, /) -> bytes:
    """The state of a hash after some more whole blocks."""

def repeat_hmac(
    compressor: int,
    inner: bytes,
    outer: bytes,
    first: bytes,
    padding: bytes,
    count: int,
    /,
) -> bytes:
    """The XOR of `count` digests: `first`, its HMAC, the HMAC of that, and so on.

    `inner` and `outer` are the states after the key. `padding` fills a digest's block.
    """

def mix_block(block: bytes, table: bytearray, /) -> bytes:
    """scrypt's ROMix. Its N is one less than the blocks that `table` has room for."""
