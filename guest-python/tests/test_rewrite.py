import sys
import unittest
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from builder import rewrite
from builder.rewrite import addresses, calls, code
from builder.rewrite.code import (
    ADD,
    BR,
    BR_IF,
    CALL,
    END,
    GLOBAL_GET,
    I32,
    LOCAL_GET,
    LOCAL_SET,
    Op,
    const,
    load,
)
from builder.rewrite.module import Function, Module, Signature
from builder.tools import BuildError
from woma_science import wasm

UNARY = Signature(bytes([I32]), bytes([I32]))
GET = Op(LOCAL_GET, 0)


def module_of(*bodies):
    module = Module(b"\0asm\x01\0\0\0")
    module.signatures.append(UNARY)
    for body in bodies:
        module.add(Function("", UNARY, body, [I32]))
    return module


class Encoding(unittest.TestCase):
    def test_numbers_round_trip(self):
        for value in (0, 63, 64, 127, 128, 1 << 14, 1 << 31):
            self.assertEqual(wasm.Reader(wasm.number(value)).number(), value)

    def test_instructions_are_read_with_padding_and_written_without(self):
        for padded, op, short in [
            ("41ffffffff7f", const(-1), "417f"),
            ("418080808078", const(1 << 31), "418080808078"),
            ("41c000", const(64), "41c000"),
            ("108580808000", Op(CALL, 5), "1005"),
            ("1187808080008080808000", code.call_indirect(7), "110700"),
            ("28028401", load(132), "28028401"),
            ("0e02000102", Op(code.BR_TABLE, 0, bytes([2, 0, 1, 2])), "0e02000102"),
            (
                "440a0a0a0a0b0b0b0b",
                Op(0x44, 0, b"\n\n\n\n\v\v\v\v"),
                "440a0a0a0a0b0b0b0b",
            ),
        ]:
            reader = wasm.Reader(bytes.fromhex(padded + "0b"))
            self.assertEqual(
                [code.read(reader), code.read(reader), code.encode(op).hex()],
                [op, Op(END), short],
            )

    def test_what_it_was_not_written_for_is_refused(self):
        self.assertRaisesRegex(BuildError, "fd0c", code.read, wasm.Reader(b"\xfd\x0c"))
        empty = b"\0asm\x0d\0\x01\0\x01\0"
        self.assertRaisesRegex(BuildError, "no module", rewrite.component, empty, {})


class Addresses(unittest.TestCase):
    def test_a_linked_address_becomes_one_constant(self):
        body = [Op(GLOBAL_GET, 1), const(-8), Op(ADD), Op(GLOBAL_GET, 0)]
        self.assertEqual(
            addresses.fold(body, {1: 1 << 20}),
            [const((1 << 20) - 8), Op(GLOBAL_GET, 0)],
        )

    def test_only_a_small_addition_becomes_an_offset(self):
        self.assertEqual(
            addresses.fold([GET, const(8), Op(ADD), load(4)], {}), [GET, load(12)]
        )
        for amount in (-8, 1 << 20):
            body = [GET, const(amount), Op(ADD), load(0)]
            self.assertEqual(addresses.fold(body, {}), body)

    def test_an_addition_to_the_stored_value_stays(self):
        store = Op(code.STORES.start, 0, b"\2")
        self.assertEqual(
            addresses.fold([GET, const(8), Op(ADD), GET, store], {}),
            [GET, GET, store._replace(value=8)],
        )
        body = [GET, GET, const(8), Op(ADD), store]
        self.assertEqual(addresses.fold(body, {}), body)


class Calls(unittest.TestCase):
    def test_a_copy_has_its_own_locals_and_leaves_by_a_branch(self):
        inner = code.block(code.BLOCK)
        module = module_of(
            [inner, GET, Op(BR_IF, 0), const(7), Op(code.RETURN), Op(END), GET],
            [GET, Op(CALL, 0)],
        )
        module.functions[0].new_local(I32)
        calls.inline_everywhere(module, {0})
        own = Op(LOCAL_GET, 1)
        entry = [
            GET,
            Op(LOCAL_SET, 1),
            const(0),
            Op(LOCAL_SET, 2),
            code.block(code.BLOCK, UNARY.results),
        ]
        copy = [inner, own, Op(BR_IF, 0), const(7), Op(BR, 1), Op(END), own, Op(END)]
        self.assertEqual(module.functions[1].body, entry + copy)

    def test_recursion_stays_a_call(self):
        module = module_of([GET, Op(CALL, 1)], [GET, Op(CALL, 0)], [GET, Op(CALL, 2)])
        calls.inline_everywhere(module, {0, 1, 2})
        self.assertEqual(
            [sum(op.code == CALL for op in each.body) for each in module.functions],
            [1, 1, 1],
        )

    def test_an_edit_that_would_miss_its_mark_is_refused(self):
        module = module_of([GET], [GET])
        self.assertRaisesRegex(BuildError, "there are 2", module.find, "")
        self.assertRaisesRegex(
            BuildError,
            "no call",
            calls.devirtualize,
            module,
            module.functions[1],
            {42: 0},
        )

    def test_an_unexpected_pointer_is_still_called(self):
        module = module_of([GET], [GET, GET, code.call_indirect(0)])
        calls.devirtualize(module, module.functions[1], {42: 0})
        argument = Op(LOCAL_GET, 1)
        pointer = Op(LOCAL_GET, 2)
        test = [pointer, const(42), Op(code.EQ), code.block(code.IF, UNARY.results)]
        branches = [
            argument,
            Op(CALL, 0),
            Op(code.ELSE),
            argument,
            pointer,
            code.call_indirect(0),
            Op(END),
        ]
        self.assertEqual(
            module.functions[1].body,
            [GET, GET, Op(LOCAL_SET, 2), Op(LOCAL_SET, 1), *test, *branches],
        )
