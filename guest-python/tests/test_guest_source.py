import sys
import unittest
import uuid
from pathlib import Path
from types import SimpleNamespace

sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from woma_guest import functions, inspection
from woma_guest.failures import Failure


def define(body, handler="H", parameters=(), returns_table=None):
    return SimpleNamespace(
        id=uuid.uuid4().hex,
        name="f",
        body=body,
        parameters=list(parameters),
        handler=handler,
        returns_table=handler is not None if returns_table is None else returns_table,
        polymorphic=False,
        pandas_style=False,
        has_environment=False,
    )


def scalar(body, *parameters):
    return functions.load_handler(define(body, None, parameters))


class FailureCase(unittest.TestCase):
    def failure(self, error_class, action, *arguments):
        with self.assertRaises(Failure) as caught:
            action(*arguments)
        self.assertEqual(caught.exception.error_class, error_class)
        return caught.exception.message


class ScalarBodies(unittest.TestCase):
    def test_indentation_stays_in_string_literals(self):
        self.assertEqual(
            scalar("\r\n  # note\r\n  return '''a\r\n  b'''\r\n")(), "a\n  b"
        )

    def test_parameters_named_like_keywords_get_an_underscore(self):
        self.assertEqual(
            scalar("return from__, from_, None_", "from", "from_", "None")(1, 2, 3),
            (1, 2, 3),
        )

    def test_an_empty_body_returns_none(self):
        self.assertIsNone(scalar("\n  # nothing\n")())

    def test_star_imports_work(self):
        self.assertEqual(
            scalar("y = x\nfrom math import *\nreturn floor(y)", "x")(1.5), 1
        )

    def test_an_import_that_is_rebound_stays_local(self):
        function = scalar("import json\njson = json.dumps(x)\nreturn json", "x")
        self.assertEqual([function(1), function(2)], ["1", "2"])

    def test_an_import_replaces_a_parameter(self):
        self.assertEqual(scalar("from math import pi\nreturn int(pi)", "pi")(0), 3)

    def test_an_import_is_a_local_to_a_body_that_looks(self):
        for test in [
            "'pi' in locals()",
            "'pi' in vars()",
            "'pi' in dir()",
            "'pi' not in globals()",
            "eval('pi', {}, None if x else eval('locals()')) > 3",
            "'pi' in __import__('sys')._getframe().f_locals",
            "(lambda: pi).__closure__ is not None",
        ]:
            self.assertTrue(scalar(f"from math import pi\nreturn {test}", "x")(0), test)

    def test_an_import_sees_what_the_row_before_did_to_its_module(self):
        module = sys.modules["counted"] = SimpleNamespace(rows=0)
        self.addCleanup(sys.modules.pop, "counted")
        for change in ["counted.rows = rows + 1", "setattr(counted, 'rows', rows + 1)"]:
            module.rows = 0
            imports = "import counted\nfrom counted import rows"
            function = scalar(f"{imports}\n{change}\nreturn rows")
            self.assertEqual([function(), function()], [0, 1])

    def test_an_ordinary_body_imports_once(self):
        function = scalar("'Doc.'\nimport json\nreturn json.dumps(x)", "x")
        self.assertIn("json", function.__globals__)

    def test_imports_that_no_def_can_hold_work_in_a_body_that_looks(self):
        body = (
            "from __future__ import annotations\nfrom cmath import sqrt\n"
            "from math import *\nfrom math import e\nreturn sqrt(4), list(locals())"
        )
        self.assertEqual(repr(scalar(body)()), "(2.0, ['e'])")

    def test_a_handler_names_a_function(self):
        definition = define("def twice(x): return 2 * x", "twice", returns_table=False)
        self.assertEqual(functions.load_handler(definition)(2), 4)


class Check(FailureCase):
    def test_syntax_errors_show_the_line_as_written(self):
        for indent in ("", "    "):
            body = f"\n{indent}x = 1\n{indent}if x\n{indent}    pass"
            message = self.failure(
                "PYTHON_SYNTAX_ERROR", inspection.check, define(body)
            )
            self.assertIn('"<function f>", line 3\n    if x\n', message)

    def test_errors_of_the_compiler_are_reported_too(self):
        self.assertIn(
            "break",
            self.failure(
                "PYTHON_SYNTAX_ERROR", inspection.check, define("break", None)
            ),
        )
        self.failure("PYTHON_SYNTAX_ERROR", inspection.check, define("x = 1\0"))

    def test_nothing_runs(self):
        self.assertFalse(
            inspection.check(define("raise SystemExit\nclass H: pass")).may_terminate
        )

    def test_a_near_name_is_suggested(self):
        message = self.failure(
            "HANDLER_NOT_FOUND", inspection.check, define("class Words: pass", "word")
        )
        self.assertIn("Did you mean 'Words'?", message)

    def test_a_nested_class_is_not_the_handler(self):
        self.failure(
            "HANDLER_NOT_FOUND",
            inspection.check,
            define("def make():\n    class H: pass"),
        )

    def test_proofs_that_there_is_no_terminate(self):
        for body in (
            "class H(object):\n    def eval(self): self.process.terminate()",
            "class Base: pass\nclass H(Base): pass",
            "class Other:\n    def terminate(self): pass\nclass H: pass",
            "from pyspark.sql.types import *\nfrom pyspark.sql.functions import udtf\n"
            "@udtf()\nclass H: pass",
            "import dataclasses\n@dataclasses.dataclass\nclass H: pass",
        ):
            with self.subTest(body):
                self.assertFalse(inspection.check(define(body)).may_terminate)

    def test_ways_to_get_a_terminate(self):
        for body in (
            "class H:\n    def terminate(self): pass",
            "class H:\n    if True:\n        terminate = list",
            "class Base:\n    def terminate(self): pass\nclass H(Base): pass",
            "class H:\n    def __init__(self): self.terminate = list",
            "class H:\n    def __getattr__(self, name): pass",
            "class H: pass\nsetattr(H, 'term' + 'inate', list)",
            "class H: pass\nH = wrap(H)",
            "class H: pass\nfrom elsewhere import *",
            "class H(metaclass=Meta): pass",
            "class H(H): pass",
            "from elsewhere import Base\nclass H(Base): pass",
            "from elsewhere import H",
            "from elsewhere import udtf\n@udtf\nclass H: pass",
        ):
            with self.subTest(body):
                self.assertTrue(inspection.check(define(body)).may_terminate)


class Loading(FailureCase):
    def test_top_level_code_runs_once_and_not_as_main(self):
        definition = define(
            "assert __name__ != '__main__'\nclass H:\n    def eval(self): pass"
        )
        self.assertIs(
            functions.load_handler(definition), functions.load_handler(definition)
        )

    def test_a_traceback_has_the_users_frames_only(self):
        body = (
            "\n  class Odd(Exception): pass\n  try:\n    1 / 0\n  finally:\n"
            "    raise Odd('\\ud800')"
        )
        message = self.failure("UDTF_EXEC_ERROR", functions.load_handler, define(body))
        self.assertIn('"<function f>", line 4, in <module>\n    1 / 0', message)
        self.assertTrue(message.endswith("\nOdd: \\ud800"), message)
        self.assertNotIn("woma", message)

    def test_exiting_is_an_ordinary_failure(self):
        self.failure(
            "UDTF_EXEC_ERROR", functions.load_handler, define("raise SystemExit(1)")
        )

    def test_running_out_of_memory_has_its_own_class(self):
        self.failure(
            "MEMORY_LIMIT", functions.load_handler, define("raise MemoryError")
        )

    def test_a_missing_module_gets_advice(self):
        message = self.failure(
            "UDTF_EXEC_ERROR", functions.load_handler, define("import not_bundled")
        )
        self.assertIn("can import the standard library", message)

    def test_a_handler_must_be_a_class_with_eval(self):
        self.failure(
            "INVALID_UDTF_HANDLER_TYPE", functions.load_handler, define("def H(): pass")
        )
        self.failure(
            "INVALID_UDTF_NO_EVAL", functions.load_handler, define("class H: pass")
        )
