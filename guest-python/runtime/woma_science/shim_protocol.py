"""Python's half of the protocol with the shim, which builder/shim.py writes.

A message in either direction is a `HEADER` of three numbers, and perhaps more bytes.
The shim sends one to `turn`, the interpreter's export for running source, and its first
number is an `Event`. Python sends one through `_host.call`, and its first number is a
`Request`.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from enum import IntEnum

HEADER = struct.Struct("<III")
FOLDER = "/usr/local/lib"
# The first message to every instance. It is Python source, which is all that `turn`
# understands until `app` has been imported.
BOOT = (
    f"import sys; sys.path.insert(0, '{FOLDER}/science.zip'); import woma_science.app"
).encode()


class Event(IntEnum):
    # The index of an export, and the address of its parameters.
    EXPORT = 0
    # The address and the size of the copy that `COPY_MEMORY` asked for.
    MEMORY_COPIED = 1


class Request(IntEnum):
    # An address and a size. Answers with those bytes, and frees them.
    READ_AND_FREE = 0
    # The same, but leaves them.
    READ = 1
    # Allocates a copy of the bytes that follow, and answers with its address.
    ALLOCATE = 2
    # The address of the running export's result.
    RETURN = 3
    # Copies all memory once `BOOT` has returned, when the interpreter has no frames.
    COPY_MEMORY = 4
    # The index of a function of `network`, and the address of its parameters. Answers
    # with its result.
    IMPORT = 5


class Shim:
    """Sends requests. It is the `abi.Heap` too, as Python cannot address memory."""

    def __init__(self, call: Callable[[bytes], bytes]) -> None:
        self._call = call
        self._allocations: list[int] = []

    def request(self, request: Request, first: int = 0, second: int = 0) -> bytes:
        return self._call(HEADER.pack(request, first, second))

    def read_and_free(self, address: int, size: int) -> bytes:
        return self.request(Request.READ_AND_FREE, address, size)

    def allocate(self, content: bytes | bytearray) -> int:
        answer = self._call(HEADER.pack(Request.ALLOCATE, 0, 0) + content)
        address = int.from_bytes(answer, "little")
        if not address:
            raise MemoryError
        self._allocations.append(address)
        return address

    def free_allocations(self) -> None:
        """Frees all that `allocate` has made. The host must have read it."""
        while self._allocations:
            self.read_and_free(self._allocations.pop(), 0)
