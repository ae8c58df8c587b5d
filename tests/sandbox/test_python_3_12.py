"""Names and results of Python 3.12 that later versions dropped."""

import ast
import asyncio
import base64
import gzip
import http.client
import importlib
import importlib.abc
import io
import pickle
import pkgutil
import statistics
import tempfile
import unittest
import urllib.error
import urllib.request
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urljoin


class Quiet(unittest.TestCase):
    def setUp(self):
        self.enterContext(warnings.catch_warnings(action="ignore"))


class AstConstants(Quiet):
    def test_each_constant_is_of_one_kind(self):
        kinds = (ast.Num, ast.Str, ast.Bytes, ast.NameConstant, ast.Ellipsis)
        nodes = ast.parse("1, 2j, 'a', b'a', True, None, ..., x").body[0].value.elts
        found = [[k.__name__ for k in kinds if isinstance(node, k)] for node in nodes]
        expected = "Num Num Str Bytes NameConstant NameConstant Ellipsis".split()
        self.assertEqual(found, [*([name] for name in expected), []])
        self.assertEqual((nodes[0].n, nodes[2].s), (1, "a"))

    def test_they_make_constants(self):
        items = [ast.Num(n=1), ast.Str("a"), ast.NameConstant(None), ast.Ellipsis()]
        items[0].n = 2
        tree = ast.fix_missing_locations(ast.Expression(ast.List(items, ast.Load())))
        self.assertEqual(eval(compile(tree, "", "eval")), [2, "a", None, ...])
        self.assertIs(type(items[0]), ast.Constant)

    def test_a_visitor_has_a_method_for_each(self):
        class Doubler(ast.NodeTransformer):
            def visit_Num(self, node):
                return ast.Num(node.n * 2)

        tree = Doubler().visit(ast.parse("f(2, True, 'a')"))
        self.assertEqual(ast.unparse(tree), "f(4, True, 'a')")


class RemovedNames(Quiet):
    def test_modules(self):
        names = "aifc cgitb chunk mailcap nntplib sndhdr sunau telnetlib uu xdrlib"
        for name in names.split():
            self.assertEqual(importlib.import_module(name).__name__, name)

        import cgi
        import imghdr
        import pipes
        import sre_parse
        from distutils.util import strtobool
        from distutils.version import LooseVersion

        self.assertEqual(cgi.parse_header("a/b; c=d"), ("a/b", {"c": "d"}))
        self.assertEqual(imghdr.what(None, b"GIF89a"), "gif")
        self.assertEqual(pipes.quote("a b"), "'a b'")
        self.assertEqual(sre_parse.parse("ab?").getwidth(), (1, 2))
        self.assertEqual(strtobool("yes"), 1)
        self.assertLess(LooseVersion("1.9"), LooseVersion("1.10"))

    def test_members(self):
        import glob
        import sqlite3
        import typing

        self.assertIs(importlib.import_module("typing.io").IO, typing.IO)
        self.assertIs(typing.re.Pattern, typing.Pattern)
        self.assertIsInstance(b"", typing.ByteString)
        self.assertEqual(sqlite3.version, "2.6.0")
        self.assertIsNotNone(pkgutil.find_loader("json"))
        self.assertIsNone(pkgutil.get_loader("absent"))
        self.assertTrue(hasattr(importlib.abc.Traversable, "joinpath"))
        self.assertEqual(unittest.makeSuite(AstConstants).countTestCases(), 3)
        with tempfile.TemporaryDirectory() as name, Path(name) as folder:
            for file in ("a.txt", ".b.txt", "c.csv"):
                (folder / file).write_text("")
            self.assertEqual(glob.glob1(name, "*.txt"), ["a.txt"])
            self.assertFalse(folder.is_reserved())

    def test_url_openers(self):
        class Browser(urllib.request.FancyURLopener):
            version = "Browser/1"

        with (
            tempfile.NamedTemporaryFile() as page,
            tempfile.NamedTemporaryFile() as copy,
        ):
            Path(page.name).write_text("hello")
            url = f"file://{page.name}"
            with Browser().open(url) as response:
                self.assertEqual(response.read(), b"hello")
            urllib.request.URLopener().retrieve(url, copy.name)
            self.assertEqual(Path(copy.name).read_text(), "hello")
        self.assertIn(("User-Agent", "Browser/1"), Browser().addheaders)
        with urllib.request.urlopen("data:,hello", cadefault=True) as response:
            self.assertEqual(response.read(), b"hello")


class Results(Quiet):
    def test_gzip(self):
        self.assertEqual(gzip.compress(b"", mtime=0)[4:10].hex(), "000000000203")
        self.assertNotEqual(gzip.compress(b"")[4:8], bytes(4))
        file = io.BytesIO()
        gzip.open(file, "wb").close()
        self.assertEqual(file.getvalue()[8], 2)

    def test_pickle(self):
        self.assertEqual(pickle.dumps(None), b"\x80\x04N.")
        self.assertEqual(pickle.dumps(None, protocol=0), b"N.")

    def test_base64(self):
        self.assertRaises(ValueError, base64.urlsafe_b64decode, "YQ")
        self.assertEqual(base64.urlsafe_b64decode("YQ==="), b"a")

    def test_base64_ends_at_its_padding(self):
        self.assertEqual(base64.b64decode("YQ==YQ=="), b"a")
        self.assertEqual(base64.urlsafe_b64decode(b"-_8=YQ=="), b"\xfb\xff")
        self.assertEqual(base64.b64decode("-_8=YQ==", altchars="-_"), b"\xfb\xff")
        self.assertEqual(base64.b64decode("YWJj=YQ=\n=YQ"), b"abca")
        self.assertRaises(ValueError, base64.b64decode, "YQ==YQ==", validate=True)

    def test_ast_dump(self):
        call = ast.parse("f()", mode="eval").body
        expected = "Call(func=Name(id='f', ctx=Load()), args=[], keywords=[])"
        self.assertEqual(ast.dump(call), expected)

    def test_http_statuses(self):
        self.assertEqual(http.HTTPStatus(413).name, "REQUEST_ENTITY_TOO_LARGE")
        self.assertEqual(http.HTTPStatus(422).phrase, "Unprocessable Entity")
        self.assertEqual(http.client.responses[422], "Unprocessable Entity")

    def test_a_final_dot_is_no_suffix(self):
        for name, parts in [("a.b.", ("a.b.", "", [])), ("a.b", ("a", ".b", [".b"]))]:
            path = Path(name)
            self.assertEqual((path.stem, path.suffix, path.suffixes), parts)

    def test_an_empty_query_or_fragment_is_none(self):
        for link, expected in {
            "#": "http://h/a?q",
            "?": "http://h/a?q",
            "b?#": "http://h/b",
            "b?x=?#y": "http://h/b?x=?#y",
            "http://i/#": "http://i/",
            "https://i/#": "https://i/#",
        }.items():
            self.assertEqual(urljoin("http://h/a?q#f", link), expected)

    def test_statistics(self):
        self.assertRaises(statistics.StatisticsError, statistics.quantiles, [1])
        self.assertRaises(statistics.StatisticsError, statistics.geometric_mean, [0, 1])
        self.assertEqual(statistics.quantiles(iter([1, 3]), n=2), [2])
        self.assertAlmostEqual(statistics.geometric_mean(iter([1, 4])), 2)


class EventLoop(Quiet):
    def test_the_main_thread_gets_one_by_asking(self):
        async def double(n):
            return 2 * n

        loop = asyncio.get_event_loop()
        self.assertIs(asyncio.get_event_loop(), loop)
        both = asyncio.gather(double(1), double(2))
        self.assertEqual(loop.run_until_complete(both), [2, 4])

    def test_another_thread_does_not(self):
        with ThreadPoolExecutor() as pool, self.assertRaises(RuntimeError):
            pool.submit(asyncio.get_event_loop).result()
