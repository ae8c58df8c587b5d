"""Python's half of the protocol with the shim, which builder/shim.py writes.

A message in either direction is a `HEADER` of three numbers, and perhaps more bytes.
The shim sends one as the source of a turn of the interpreter, and its first number is
an `Event`. Python sends one through `_host.call`, and its first number is a `Request`.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from enum import IntEnum

HEADER = struct.Struct("<III")
FOLDER = "/usr/local/lib"
# The first turn of every instance. Until it has run once, the interpreter takes a turn
# for Python source.
BOOT = (
    f"import sys; sys.path.insert(0, '{FOLDER}/science.zip'); import woma_science.app"
).encode()


class Event(IntEnum):
    # The index of an export, and the address of its parameters.
    EXPORT = 0
    # The address and the size of the copy that `FREEZE` asked for.
    FROZEN = 1


class Request(IntEnum):
    # An address and a size. Answers with those bytes, and frees them.
    TAKE = 0
    # The same, but leaves them.
    READ = 1
    # Allocates a copy of the bytes that follow, and answers with its address.
    PUT = 2
    # The address of the running export's result.
    RETURN = 3
    # Copies all memory once the first turn is over, when the interpreter has no frames.
    FREEZE = 4
    # The index of a function of `network`, and the address of its parameters. Answers
    # with its result.
    IMPORT = 5


class Door:
    def __init__(self, call: Callable[[bytes], bytes]) -> None:
        self._call = call
        self._lent: list[int] = []

    def ask(self, request: Request, first: int = 0, second: int = 0) -> bytes:
        return self._call(HEADER.pack(request, first, second))

    def take(self, address: int, size: int) -> bytes:
        return self.ask(Request.TAKE, address, size)

    def put(self, content: bytes | bytearray) -> int:
        address = int.from_bytes(
            self._call(HEADER.pack(Request.PUT, 0, 0) + content), "little"
        )
        if not address:
            raise MemoryError
        self._lent.append(address)
        return address

    def reclaim(self) -> None:
        """Frees all that was `put`. The host must have read it."""
        while self._lent:
            self.take(self._lent.pop(), 0)
