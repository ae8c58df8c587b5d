"""Hashes that pad a message, and take it block by block into a state.

pump/hashes has the step for one block.
"""

import copy
import enum
import hashlib
from typing import Any, Literal, NamedTuple, Self

import _woma_pump


class Compressor(enum.IntEnum):
    """As in pump/hashes/hashes.h."""

    SHA1 = 0
    SHA256 = 1
    SHA512 = 2
    RIPEMD160 = 3
    SM3 = 4


class Algorithm(NamedTuple):
    name: str
    compressor: Compressor
    digest_size: int
    start: bytes
    """The first state. A digest is the beginning of the last."""

    @property
    def block_size(self) -> int:
        return 128 if self.compressor == Compressor.SHA512 else 64

    def advance(self, state: bytes, blocks: bytes) -> bytes:
        return _woma_pump.hash_blocks(self.compressor, state, blocks)

    def padding(self, message_size: int) -> bytes:
        """A one bit, zeros, and the message's length, up to the end of a block."""
        is_ripemd = self.compressor == Compressor.RIPEMD160
        order: Literal["little", "big"] = "little" if is_ripemd else "big"
        length = (8 * message_size).to_bytes(self.block_size // 8, order)
        zeros = -(message_size + 1 + len(length)) % self.block_size
        return b"\x80" + bytes(zeros) + length


_STARTS = {
    "sha1": "67452301 efcdab89 98badcfe 10325476 c3d2e1f0",
    "sha224": "c1059ed8 367cd507 3070dd17 f70e5939 ffc00b31 68581511 64f98fa7 befa4fa4",
    "sha256": "6a09e667 bb67ae85 3c6ef372 a54ff53a 510e527f 9b05688c 1f83d9ab 5be0cd19",
    "sha384": """
        cbbb9d5dc1059ed8 629a292a367cd507 9159015a3070dd17 152fecd8f70e5939
        67332667ffc00b31 8eb44a8768581511 db0c2e0d64f98fa7 47b5481dbefa4fa4""",
    "sha512": """
        6a09e667f3bcc908 bb67ae8584caa73b 3c6ef372fe94f82b a54ff53a5f1d36f1
        510e527fade682d1 9b05688c2b3e6c1f 1f83d9abfb41bd6b 5be0cd19137e2179""",
    "sha512_224": """
        8c3d37c819544da2 73e1996689dcd4d6 1dfab7ae32ff9c82 679dd514582f9fcf
        0f6d2b697bd44da8 77e36f7304c48942 3f9d85a86a1d36c8 1112e6ad91d692a1""",
    "sha512_256": """
        22312194fc2bf72c 9f555fa3c84c64c2 2393b86b6f53b151 963877195940eabd
        96283ee2a88effe3 be5e1e2553863992 2b0199fc2c85b8aa 0eb72ddc81c52ca2""",
    "ripemd160": "01234567 89abcdef fedcba98 76543210 f0e1d2c3",
    "sm3": "7380166f 4914b2b9 172442d7 da8a0600 a96f30bc 163138aa e38dee4d b0fb0e4e",
}
# CPython has the first five too. PBKDF2 uses these, as it can stay in C with them.
ALGORITHMS = {
    name: Algorithm(name, compressor, digest_size, bytes.fromhex(_STARTS[name]))
    for name, compressor, digest_size in [
        ("sha1", Compressor.SHA1, 20),
        ("sha224", Compressor.SHA256, 28),
        ("sha256", Compressor.SHA256, 32),
        ("sha384", Compressor.SHA512, 48),
        ("sha512", Compressor.SHA512, 64),
        ("sha512_224", Compressor.SHA512, 28),
        ("sha512_256", Compressor.SHA512, 32),
        ("ripemd160", Compressor.RIPEMD160, 20),
        ("sm3", Compressor.SM3, 32),
    ]
}
# A large message is copied in pieces of this size, and never whole.
_PIECE_BYTES = 1 << 16


def view_of(value: Any) -> memoryview:
    """The bytes of a bytes-like object, with the errors of a function written in C."""
    try:
        view = memoryview(value)
    except TypeError:
        kind = type(value).__name__
        raise TypeError(f"a bytes-like object is required, not '{kind}'") from None
    if not view.c_contiguous:
        raise BufferError("memoryview: underlying buffer is not C-contiguous")
    return view.cast("B") if view.nbytes else memoryview(b"")


class Hash:
    """Like the hash objects of `hashlib`."""

    def __init__(
        self, algorithm: Algorithm, data: object = b"", *, usedforsecurity: bool = True
    ) -> None:
        self.name = algorithm.name
        self.digest_size = algorithm.digest_size
        self.block_size = algorithm.block_size
        self._algorithm = algorithm
        self._state = algorithm.start
        self._size = 0
        # What does not fill a block yet.
        self._rest = b""
        self.update(data)

    def update(self, data: object, /) -> None:
        if isinstance(data, str):
            raise TypeError("Strings must be encoded before hashing")
        view = view_of(data)
        self._size += len(view)
        for start in range(0, len(view), _PIECE_BYTES):
            pending = self._rest + view[start : start + _PIECE_BYTES]
            whole = len(pending) - len(pending) % self.block_size
            self._state = self._algorithm.advance(self._state, pending[:whole])
            self._rest = pending[whole:]

    def digest(self) -> bytes:
        end = self._rest + self._algorithm.padding(self._size)
        return self._algorithm.advance(self._state, end)[: self.digest_size]

    def hexdigest(self) -> str:
        return self.digest().hex()

    def copy(self) -> Self:
        return copy.copy(self)


class Md5Sha1:
    """The two digests one after the other, as old versions of TLS sign them."""

    name = "md5-sha1"
    digest_size = 36
    block_size = 64

    def __init__(self, data: Any = b"", *, usedforsecurity: bool = True) -> None:
        self._parts = [hashlib.md5(data), hashlib.sha1(data)]

    def update(self, data: Any, /) -> None:
        for part in self._parts:
            part.update(data)

    def digest(self) -> bytes:
        return b"".join(part.digest() for part in self._parts)

    def hexdigest(self) -> str:
        return self.digest().hex()

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._parts = [part.copy() for part in self._parts]
        return twin
