"""Instructions, as an opcode and what follows it.

Only those that clang emits without SIMD or exceptions are known.
"""

from __future__ import annotations

import re
from functools import cache
from typing import NamedTuple

from builder.tools import BuildError
from woma_science import wasm

BLOCK = 0x02
LOOP = 0x03
IF = 0x04
ELSE = 0x05
END = 0x0B
BR = 0x0C
BR_IF = 0x0D
BR_TABLE = 0x0E
RETURN = 0x0F
CALL = 0x10
CALL_INDIRECT = 0x11
LOCAL_GET = 0x20
LOCAL_SET = 0x21
LOCAL_TEE = 0x22
GLOBAL_GET = 0x23
GLOBAL_SET = 0x24
LOADS = range(0x28, 0x36)
STORES = range(0x36, 0x3F)
# These six are the instructions for `i32`.
CONST = 0x41
EQ = 0x46
LT_U = 0x49
ADD = 0x6A
SUB = 0x6B
AND = 0x71

I32 = 0x7F
I64 = 0x7E
F32 = 0x7D
F64 = 0x7C
NO_RESULT = 0x40

_INDEXED = {BR, BR_IF, CALL, CALL_INDIRECT, *range(LOCAL_GET, GLOBAL_SET + 1)}
# Finds where an instruction ends. CPython has very many, and few distinct ones, so one
# match and a cached `_decode` are quicker than reading each. N is a number in LEB128.
_INSTRUCTION = re.compile(
    rb"""
      [\x0c\x0d\x10\x20-\x24] N             # branches, call, locals, globals
    | [\x3f-\x42] N                         # memory.size, memory.grow, integers
    | [\x11\x28-\x3e] N N                   # call_indirect, loads, stores
    | [\x02-\x04] [\x40\x7c-\x7f]           # blocks with at most one result
    | [\x00\x01\x05\x0b\x0f\x1a\x1b]        # other control, drop, select
    | [\x45-\xc4]                           # arithmetic
    | \x43 .{4} | \x44 .{8}                 # f32.const, f64.const
    | \xfc [\x00-\x07]                      # saturating truncations
    | \xfc \x0a\x00\x00 | \xfc \x0b\x00     # memory.copy, memory.fill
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
    """`i32.load`, of an address that is aligned to 2**2 bytes."""
    return Op(LOADS.start, offset, bytes([2]))


def call_indirect(type_index: int) -> Op:
    """Through table 0."""
    return Op(CALL_INDIRECT, type_index, bytes(1))


def block(kind: int, results: bytes = b"") -> Op:
    return Op(kind, 0, results or bytes([NO_RESULT]))


def read(reader: wasm.Reader) -> Op:
    data = reader.data
    start = reader.position
    if match := _INSTRUCTION.match(data, start):
        reader.position = match.end()
    elif reader.number() == BR_TABLE:
        # A count, that many targets, and the default. No pattern can match a count.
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
    code = data[0]
    reader = wasm.Reader(data, 1)
    if code == CONST:
        value = reader.number()
        # The number is signed: its highest bit, of seven a byte, counts as negative.
        if data[-1] & 0x40:
            value -= 1 << (7 * (len(data) - 1))
        return const(value)
    if code in LOADS or code in STORES:
        alignment = reader.number()
        return Op(code, reader.number(), bytes([alignment]))
    if code == CALL_INDIRECT:
        type_index = reader.number()
        table = reader.number()
        return Op(code, type_index, wasm.number(table))
    if code in _INDEXED:
        return Op(code, reader.number())
    return Op(code, 0, data[1:])


@cache
def encode(op: Op) -> bytes:
    code = bytes([op.code])
    if op.code == CONST:
        signed = op.value - 2**32 if op.value >= 2**31 else op.value
        return code + wasm.number(signed)
    if op.code in LOADS or op.code in STORES:
        return code + op.rest + wasm.number(op.value)
    if op.code in _INDEXED:
        return code + wasm.number(op.value) + op.rest
    return code + op.rest
