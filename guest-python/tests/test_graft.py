import sys
import unittest
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from woma_science import graft, wasm
from woma_science.functions import Functions

NOTHING = (b"", b"")
READ = bytes.fromhex("00 01 0b")
CALLER = bytes.fromhex("00 1001 0b")
# Function 0 is an import.
INDICES = {b"host": 0, b"read": 1, b"caller": 2}


def sections():
    return {
        wasm.TYPE_SECTION: wasm.vector([bytes.fromhex("60 00 00")]),
        wasm.FUNCTION_SECTION: wasm.vector([b"\0", b"\0"]),
        wasm.CODE_SECTION: wasm.vector([wasm.sized(READ), wasm.sized(CALLER)]),
    }


def function(name, *pieces, parameters=""):
    body = [("code", "00"), *pieces, ("code", "0b")]
    return {"name": name, "parameters": parameters, "results": "", "body": body}


def attach(*ours):
    """The module's functions, as they are read back afterwards."""
    edited = sections()
    functions = Functions(edited, INDICES)
    graft.attach({"functions": ours, "data": ""}, functions, {"errno": 64})
    functions.save()
    return Functions(edited, {b"last": max(functions.bodies)})


class Attaching(unittest.TestCase):
    def test_callers_reach_the_wrapper_and_the_graft_reaches_the_original(self):
        result = attach(
            function("helper", ("import", "read"), ("own", 1), parameters="7f"),
            function("wrap_read", ("address", "errno"), ("own", 0), ("import", "host")),
        )
        wrapper = bytes.fromhex("00 41c000 1003 1000 0b")
        helper = bytes.fromhex("00 1004 1001 0b")
        self.assertEqual(result.bodies, {1: wrapper, 2: CALLER, 3: helper, 4: READ})
        signatures = [result.signature(index) for index in result.bodies]
        self.assertEqual(signatures, [NOTHING, NOTHING, (b"\x7f", b""), NOTHING])

    def test_a_graft_for_another_module_is_refused(self):
        other_type = function("wrap_read", parameters="7f")
        self.assertRaisesRegex(ValueError, "wrap_read differs", attach, other_type)
        self.assertRaisesRegex(KeyError, "write", attach, function("wrap_write"))
