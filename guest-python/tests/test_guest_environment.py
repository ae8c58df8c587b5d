import importlib
import sys
import tempfile
import unittest
from pathlib import Path
from types import ModuleType, SimpleNamespace
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from woma_guest import environment, failures, inspection
from woma_platform import maxsize


class Imports(unittest.TestCase):
    def imports(self, body):
        return inspection.imports(SimpleNamespace(name="f", body=body))

    def test_statements_are_found_at_any_depth(self):
        body = (
            "  import b.c, a\n  class H:\n    def eval(self):\n"
            "      from d.e import f\n      import a"
        )
        self.assertEqual(self.imports(body), ["a", "b", "d"])

    def test_calls_with_a_literal_are_found(self):
        body = (
            "importlib.import_module('a.b'); __import__(name='c'); "
            "import_module('.x', 'd'); __import__(e)"
        )
        self.assertEqual(self.imports(body), ["a", "c", "d"])

    def test_text_and_relative_imports_are_not(self):
        self.assertEqual(
            self.imports(
                "from . import a\nfrom .b import c\nprint('import d')  # import e"
            ),
            [],
        )

    def test_a_missing_scientific_package_says_how_to_get_it(self):
        failure = failures.from_exception(
            ModuleNotFoundError("no sklearn", name="sklearn"), "X", "'eval'"
        )
        self.assertIn("woma runtime install science", failure.message)


class Environment(unittest.TestCase):
    def activate(self, *files, source="OWN = True"):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for name in files:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(source)
        self.enterContext(mock.patch.object(sys, "path", list(sys.path)))
        self.enterContext(mock.patch.object(sys, "path_hooks", list(sys.path_hooks)))
        bundled = {
            name: ModuleType(name)
            for name in ("urllib3", "urllib3.util", "requests", "httpx")
        }
        self.enterContext(mock.patch.dict(sys.modules, bundled))
        environment.activate(str(folder))

    def test_a_package_replaces_the_bundled_one_and_those_bound_to_it(self):
        self.activate("urllib3/__init__.py")
        self.assertEqual(
            {"urllib3.util", "requests", "httpx"} & sys.modules.keys(), {"httpx"}
        )
        self.assertTrue(importlib.import_module("urllib3").OWN)

    def test_the_standard_library_and_the_runtime_stay(self):
        self.activate("colorsys.py", "woma_guest/__init__.py")
        sys.modules.pop("colorsys", None)
        for name in ("colorsys", "woma_guest"):
            self.assertFalse(hasattr(importlib.import_module(name), "OWN"))

    def test_a_package_may_pass_maxsize_as_a_limit(self):
        source = (
            "import collections, sys\n"
            "LIMIT = collections.deque(maxlen=sys.maxsize).maxlen"
        )
        self.activate("top.py", "outer/__init__.py", "outer/inner.py", source=source)
        caller = {maxsize._CALLER: maxsize._call_with_limits}
        self.enterContext(mock.patch.dict("builtins.__dict__", caller))
        for name in ("top", "outer.inner"):
            self.assertEqual(importlib.import_module(name).LIMIT, 2**31 - 1)
