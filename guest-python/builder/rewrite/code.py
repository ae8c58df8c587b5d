"""Instructions, as an opcode and what follows it.

Only those that clang emits without SIMD or exceptions are known.
"""

from __future__ import annotations

import re
from functools import cache
from typing import NamedTuple

from builder.tools import BuildError
from woma_science import wasm

BLOCK, LOOP, IF, ELSE, END, BR, BR_IF, BR_TABLE, RETURN = (
    0x02,
    0x03,
    0x04,
    0x05,
    0x0B,
    0x0C,
    0x0D,
    0x0E,
    0x0F,
)
CALL, CALL_INDIRECT = 0x10, 0x11
LOCAL_GET, LOCAL_SET, LOCAL_TEE, GLOBAL_GET, GLOBAL_SET = range(0x20, 0x25)
LOADS, STORES = range(0x28, 0x36), range(0x36, 0x3F)
CONST, EQ, ADD, SUB, AND = 0x41, 0x46, 0x6A, 0x6B, 0x71
I32, I64, F32, F64, NO_RESULT = 0x7F, 0x7E, 0x7D, 0x7C, 0x40

_INDEXED = {BR, BR_IF, CALL, CALL_INDIRECT, *range(LOCAL_GET, GLOBAL_SET + 1)}
_INSTRUCTION = re.compile(
    rb"""
      [\x0c\x0d\x10\x20-\x24\x3f-\x42] N | [\x11\x28-\x3e] N N
    | [\x02-\x04] [\x40\x7c-\x7f]
    | [\x00\x01\x05\x0b\x0f\x1a\x1b\x45-\xc4] | \x43 .{4} | \x44 .{8}
    | \xfc (?: [\x00-\x07] | \x0a\x00\x00 | \x0b\x00 )
    """.replace(b"N", rb"[\x80-\xff]*[\x00-\x7f]"),
    re.VERBOSE | re.DOTALL,
)


class Op(NamedTuple):
    code: int
    value: int = 0
    """An index, a depth, an offset in memory, or a 32-bit constant without its sign."""
    rest: bytes = b""
    """Whatever else it has, as it is encoded."""


ZERO = {
    I32: Op(CONST),
    I64: Op(0x42, 0, bytes(1)),
    F32: Op(0x43, 0, bytes(4)),
    F64: Op(0x44, 0, bytes(8)),
}


def const(value: int) -> Op:
    return Op(CONST, value % 2**32)


def load(offset: int) -> Op:
    return Op(LOADS.start, offset, bytes([2]))


def call_indirect(type_index: int) -> Op:
    return Op(CALL_INDIRECT, type_index, bytes(1))


def block(kind: int, results: bytes = b"") -> Op:
    return Op(kind, 0, results or bytes([NO_RESULT]))


def read(reader: wasm.Reader) -> Op:
    data, start = reader.data, reader.position
    if match := _INSTRUCTION.match(data, start):
        reader.position = match.end()
    elif reader.number() == BR_TABLE:
        for _ in range(reader.number() + 1):
            reader.number()
    else:
        raise BuildError(
            "builder/rewrite does not know the instruction "
            f"{data[start : start + 2].hex()}"
        )
    return _decode(data[start : reader.position])


@cache
def _decode(data: bytes) -> Op:
    code, reader = data[0], wasm.Reader(data, 1)
    if code == CONST:
        sign = data[-1] >> 6
        return const(reader.number() - (sign << 7 * (len(data) - 1)))
    if code in LOADS or code in STORES:
        alignment = reader.number()
        return Op(code, reader.number(), bytes([alignment]))
    if code in _INDEXED:
        return Op(
            code,
            reader.number(),
            wasm.number(reader.number()) if code == CALL_INDIRECT else b"",
        )
    return Op(code, 0, data[1:])


@cache
def encode(op: Op) -> bytes:
    code = bytes([op.code])
    if op.code == CONST:
        return code + wasm.number(op.value - (op.value >> 31 << 32))
    if op.code in LOADS or op.code in STORES:
        return code + op.rest + wasm.number(op.value)
    return code + (wasm.number(op.value) if op.code in _INDEXED else b"") + op.rest
