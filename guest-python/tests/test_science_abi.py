import sys
import unittest
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from builder import shim, wit
from woma_science import abi
from woma_science.contract import Contract

WIT = (Path(__file__).parents[1] / "wit" / "guest.wit").read_text(encoding="utf-8")
CONTRACT = Contract(wit.parse(WIT))
FUNCTIONS = {
    function.name: function
    for function in [*CONTRACT.exports, *CONTRACT.network.functions]
}


class Heap(dict):
    def allocate(self, content):
        self[len(self) + 1] = bytes(content)
        return len(self)

    def read_and_free(self, address, size):
        return self.pop(address)[:size]


def record(kind, *fields):
    return CONTRACT.types.types[kind].python_class(*fields)


class Layouts(unittest.TestCase):
    def test_fields_are_aligned(self):
        parameters = FUNCTIONS["receive"].parameters
        self.assertEqual(
            list(parameters.core_values(0)), [("I", 0), ("I", 4), ("B", 8), ("d", 16)]
        )
        self.assertEqual(parameters.size, 24)

    def test_many_parameters_are_passed_by_address(self):
        self.assertTrue(FUNCTIONS["resume"].is_flat)
        self.assertFalse(FUNCTIONS["open-call"].is_flat)

    def test_a_value_comes_back_and_leaves_nothing_allocated(self):
        order = [
            record("ordering-column", "é", True, None),
            record("ordering-column", "", False, False),
        ]
        value = record("analysis", "s", True, ["a"], order, [], b"\0")
        heap = Heap()
        result = FUNCTIONS["analyze"].result
        self.assertEqual(result.load(heap, result.encode(heap, value), 0), value)
        self.assertEqual(heap, {})

    def test_an_error_is_raised(self):
        heap = Heap()
        result = FUNCTIONS["close-call"].result
        with self.assertRaises(abi.Err) as caught:
            result.load(
                heap,
                result.encode(heap, abi.Err(record("failure", "CLASS", "text", None))),
                0,
            )
        self.assertEqual(caught.exception.value.class_, "CLASS")

    def test_the_shim_has_every_function_of_the_contract(self):
        self.assertEqual(len(FUNCTIONS), WIT.count(": func("))
        text = shim.text(CONTRACT)
        for name in FUNCTIONS:
            self.assertIn(f'"{name}"', text)
