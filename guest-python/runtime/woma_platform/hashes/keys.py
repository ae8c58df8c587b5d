"""Keys from passwords: PBKDF2 (RFC 8018) and scrypt (RFC 7914).

What they refuse, and with which exception, is as in Python 3.12 with OpenSSL 3.
"""

import operator
from typing import Any

import _woma_pump

from woma_platform.hashes import blocks, names

_INT_MAX = 2**31 - 1
_INNER_PAD = 0x36
_OUTER_PAD = 0x5C
# What scrypt may use if `maxmem` is 0.
_DEFAULT_MAXMEM = 32 << 20
_BLOCK_BYTES_PER_R = 128
_MISSING: Any = object()


class _Hmac:
    """HMAC under one key, for many messages."""

    def __init__(self, name: str, key: bytes) -> None:
        block_size = names.new(name).block_size
        if len(key) > block_size:
            key = names.new(name, key).digest()
        key = key.ljust(block_size, b"\0")
        self._inner_key = bytes(byte ^ _INNER_PAD for byte in key)
        self._outer_key = bytes(byte ^ _OUTER_PAD for byte in key)
        self._inner = names.new(name, self._inner_key)
        self._outer = names.new(name, self._outer_key)
        self._algorithm = blocks.ALGORITHMS.get(name)

    def digest(self, message: bytes) -> bytes:
        inner = self._inner.copy()
        inner.update(message)
        outer = self._outer.copy()
        outer.update(inner.digest())
        result: bytes = outer.digest()
        return result

    def repeat(self, first: bytes, count: int) -> bytes:
        """The XOR of `count` digests: `first`, its own digest, and so on."""
        if self._algorithm and count > 1:
            return self._repeat_in_c(self._algorithm, first, count)
        latest = first
        total = int.from_bytes(first)
        for _ in range(count - 1):
            latest = self.digest(latest)
            total ^= int.from_bytes(latest)
        return total.to_bytes(len(first))

    def _repeat_in_c(
        self, algorithm: blocks.Algorithm, first: bytes, count: int
    ) -> bytes:
        inner = algorithm.advance(algorithm.start, self._inner_key)
        outer = algorithm.advance(algorithm.start, self._outer_key)
        padding = algorithm.padding(algorithm.block_size + len(first))
        return _woma_pump.repeat_hmac(
            algorithm.compressor, inner, outer, first, padding, count
        )


def _derive(name: str, password: bytes, salt: bytes, count: int, size: int) -> bytes:
    hmac = _Hmac(name, password)
    key = bytearray()
    number = 1
    while len(key) < size:
        first = hmac.digest(salt + number.to_bytes(4))
        key += hmac.repeat(first, count)
        number += 1
    return bytes(key[:size])


def pbkdf2_hmac(
    hash_name: str,
    password: object,
    salt: object,
    iterations: int,
    dklen: int | None = None,
) -> bytes:
    """A key of `dklen` bytes, or else of the size of the hash's digest."""
    if not isinstance(hash_name, str):
        kind = type(hash_name).__name__
        raise TypeError(f"pbkdf2_hmac() argument 'hash_name' must be str, not {kind}")
    password = bytes(blocks.view_of(password))
    salt = bytes(blocks.view_of(salt))
    iterations = operator.index(iterations)
    name = names.python_name(hash_name)
    digest_size = names.new(name).digest_size
    size = digest_size if dklen is None else operator.index(dklen)
    for subject, value in (("iteration value", iterations), ("key length", size)):
        if value < 1:
            raise ValueError(f"{subject} must be greater than 0.")
        if value > _INT_MAX:
            raise OverflowError(f"{subject} is too great.")
    if digest_size == 0:
        raise ValueError(f"PBKDF2 needs a digest of a fixed size, and {name} has none")
    return _derive(name, password, salt, iterations, size)


def scrypt(
    password: object,
    *,
    salt: object = _MISSING,
    n: int = _MISSING,
    r: int = _MISSING,
    p: int = _MISSING,
    maxmem: int = 0,
    dklen: int = 64,
) -> bytes:
    """A key of `dklen` bytes, which takes 128 * n * r bytes of memory to find."""
    password = bytes(blocks.view_of(password))
    if salt is _MISSING:
        raise TypeError("salt is required")
    salt = bytes(blocks.view_of(salt))
    for name, value in (("n", n), ("r", r), ("p", p)):
        _check_unsigned(name, value)
    maxmem = operator.index(maxmem)
    dklen = operator.index(dklen)
    if n < 2 or n & (n - 1):
        raise ValueError("n must be a power of 2.")
    if not 0 <= maxmem <= _INT_MAX:
        raise ValueError(f"maxmem must be positive and smaller than {_INT_MAX}")
    if not 0 < dklen <= _INT_MAX:
        raise ValueError(f"dklen must be greater than 0 and smaller than {_INT_MAX}")
    _check_costs(n, r, p, maxmem or _DEFAULT_MAXMEM)

    block_size = _BLOCK_BYTES_PER_R * r
    table = bytearray((n + 1) * block_size)
    start = _derive("sha256", password, salt, 1, p * block_size)
    mixed = b"".join(
        _woma_pump.mix_block(start[at : at + block_size], table)
        for at in range(0, len(start), block_size)
    )
    return _derive("sha256", password, mixed, 1, dklen)


def _check_unsigned(name: str, value: object) -> None:
    if value is not _MISSING and not isinstance(value, int):
        kind = "None" if value is None else type(value).__name__
        raise TypeError(f"scrypt() argument '{name}' must be int, not {kind}")
    if not isinstance(value, int) or not 0 <= value < 2**64:
        raise TypeError(f"{name} is required and must be an unsigned int")


def _check_costs(n: int, r: int, p: int, allowed_bytes: int) -> None:
    if r == 0 or p == 0:
        raise ValueError("Invalid parameter combination for n, r, p, maxmem.")
    # OpenSSL has these words for both faults, and a caller may look for them.
    refusal = "[digital envelope routines] memory limit exceeded"
    if n.bit_length() > 16 * r:
        raise ValueError(f"{refusal}: n must be less than 2 ** (16 * r)")
    needed_bytes = _BLOCK_BYTES_PER_R * r * (n + 2 + p)
    if needed_bytes > allowed_bytes:
        raise ValueError(f"{refusal}: maxmem must be at least {needed_bytes}")
