import json
import sys
import unittest
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from builder import wit
from builder.tools import BuildError

PACKAGE = "package a:b@1.2.3;\n"
U8 = {"kind": "u8"}


class Parsing(unittest.TestCase):
    def test_layout_and_comments_do_not_matter(self):
        text = """interface i{/// record fake { x: u8 }
            record r{x:list<
                u8>, // }
            } f:func()->result<_,r>;}"""
        fields = {"x": {"kind": "list", "element": U8}}
        error = {"kind": "named", "scope": "i", "name": "r"}
        result = {"kind": "result", "ok": None, "error": error}
        interface = {
            "types": {"r": {"kind": "record", "name": "r", "fields": fields}},
            "functions": {"f": {"parameters": {}, "result": result}},
        }
        self.assertEqual(
            wit.parse(PACKAGE + text),
            {"package": "a:b", "version": "1.2.3", "scopes": {"i": interface}},
        )

    def test_use_brings_in_only_what_it_names(self):
        text = (
            "interface i { type a = u8; type b = u8; } world w { use i.{a}; import i; }"
        )
        world = wit.parse(PACKAGE + text)["scopes"]["w"]
        self.assertEqual(
            world["types"], {"a": {"kind": "named", "scope": "i", "name": "a"}}
        )

    def test_json_keeps_all_of_the_contract(self):
        path = Path(__file__).parents[1] / "wit" / "guest.wit"
        parsed = wit.parse(path.read_text(encoding="utf-8"))
        self.assertEqual(repr(json.loads(json.dumps(parsed))), repr(parsed))

    def test_what_it_does_not_know_is_refused_with_its_line(self):
        cases = ", ".join(f"c{n}" for n in range(257))
        for text, problem in [
            ("interface i { variant v { a } }", "expected ':' but found 'v'"),
            ("interface i { resource r; }", "expected ':' but found 'r'"),
            ("interface i { f: async func(); }", "expected 'func' but found 'async'"),
            ("interface i { type t = tuple<u8, u8>; }", "unknown type 'tuple'"),
            ("interface i { type t = f32; }", "unknown type 'f32'"),
            ("interface i { type t = list<u8, u8>; }", "expected '>' but found ','"),
            ("interface i { record r { next: option<r> } }", "unknown type 'r'"),
            ("interface i { record r { a: u8, a: u8 } }", "'a' is defined twice"),
            ("interface i { record r { a: u8 b: u8 } }", "expected '}' but found 'b'"),
            (f"interface i {{ enum e {{ {cases} }} }}", "'e' has more than 256 cases"),
            ("interface i { /* f: func(); */ }", "unexpected character '/'"),
            ("interface i {", "expected a name but found the end"),
            ("world w { use i.{a}; }", "unknown interface 'i'"),
            ("world w { include v; }", "expected 'import', 'export' or"),
            ("@since(version = 1.0.0)", "expected 'interface' or 'world'"),
        ]:
            with self.subTest(text), self.assertRaises(BuildError) as caught:
                wit.parse(PACKAGE + text)
            self.assertIn(f"line 2 of the WIT: {problem}", str(caught.exception))
