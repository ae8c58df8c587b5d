import random
import sys
import unittest
import warnings
from textwrap import dedent, indent

from test_guest_source import define
from woma_guest import direct, functions


def load(method, prelude=""):
    definition = define(f"{prelude}\nclass H:\n{indent(dedent(method), '    ')}")
    return functions.load_handler(definition), functions.rewriter_of(definition)


class Pump:
    """Stands in for the native one. Its chunks hold `size` rows."""

    def __init__(self, size):
        self.size = size
        self.rows = []
        self.interrupted = False
        self.direct_rows = 0
        self.hooks = direct.Hooks(self.write, lambda *values: self.write(values), self)
        self.waiting = []

    def write(self, row):
        self.rows.append(row)
        self.direct_rows += 1
        self.interrupted = len(self.rows) % self.size == 0
        return self.interrupted or None

    def __iter__(self):
        return self

    def __next__(self):
        if not self.waiting:
            raise StopIteration
        return self.waiting.pop(0)

    def run_all(self, version, calls):
        """Returns the number of generators that it took."""
        self.waiting = list(calls)
        generators = 0
        while self.waiting:
            generators += 1
            try:
                self.run(
                    version,
                    *(self.waiting[0] if loops(version) else self.waiting.pop(0)),
                )
            except (ZeroDivisionError, NameError) as error:
                self.rows.append(type(error))
        return generators

    def run(self, version, *arguments):
        before = self.direct_rows
        returned = version.function(*arguments)
        assert version.is_generator or self.direct_rows <= before + 1
        for row in returned if version.is_generator else ():
            if not self.interrupted:
                self.rows.append(row)
            self.interrupted = False
        self.interrupted = False


def loops(version):
    return any(
        isinstance(constant, Pump) for constant in version.function.__code__.co_consts
    )


def version_of(method, prelude="", arguments=None):
    handler, rewriter = load(method, prelude)
    return rewriter.version_of(handler.eval, Pump(1).hooks, arguments)


def random_block(choose, depth, in_loop=False):
    def inner(loop=in_loop):
        return indent(random_block(choose, depth - 1, loop), "    ")

    n = choose.randrange(100)
    simple = [
        f"yield {n}, x",
        f"yield [{n}]",
        f"yield {n}, x\nreturn",
        "return",
        f"log.append({n})",
        "1 / (x % 3)",
    ]
    simple += [
        f"yield (*[x], {n})",
        "yield",
        f"log.append((yield {n}))",
        f"yield from [{n}]",
    ][: choose.randrange(5)]
    simple += [f"kept = {n}", "log.append(kept)", "del kept", "x += 1"]
    simple += ["break", "continue"] * in_loop
    compound = [
        lambda: f"if x % {n % 3 + 2}:\n{inner()}",
        lambda: f"if x % {n % 3 + 2}:\n{inner()}\nelse:\n{inner()}",
        lambda: f"for _ in range(x % 3):\n{inner(True)}\nelse:\n{inner()}",
        lambda: f"try:\n{inner()}\nexcept ZeroDivisionError:\n{inner()}",
        lambda: (
            f"try:\n{inner()}\nexcept ZeroDivisionError:\n{inner()}\nelse:\n{inner()}"
        ),
        lambda: f"try:\n{inner()}\nfinally:\n{inner()}",
        lambda: f"with suppress(ZeroDivisionError):\n{inner()}",
        lambda: (
            f"match x % 2:\n    case 0:\n{indent(inner(), '    ')}\n    case _:\n"
            f"{indent(inner(), '    ')}"
        ),
    ]
    statements = (
        choose.choice(compound)()
        if depth and choose.random() < 0.6
        else choose.choice(simple)
        for _ in range(choose.choice([1, 1, 2]))
    )
    return "\n".join(statements)


class DirectVersions(unittest.TestCase):
    def test_random_methods_give_the_same_rows_and_effects_in_the_same_order(self):
        choose = random.Random(5)
        kinds = []
        for _ in range(900):
            method = (
                "def eval(self, x, log):\n"
                f"{indent(random_block(choose, 3), '        ')}"
            )
            with warnings.catch_warnings(action="ignore"):
                handler, rewriter = load(method, "from contextlib import suppress")
            pump = Pump(choose.randrange(1, 4))
            expected = []
            if not (
                version := rewriter.version_of(
                    handler.eval, pump.hooks, choose.choice([2, 2, None])
                )
            ):
                self.assertNotIn("yield", method)
                continue
            kinds.append((version.is_generator, loops(version)))
            for x in range(6):
                try:
                    for row in handler().eval(x, expected):
                        expected.append(row)  # noqa: PERF402
                except (ZeroDivisionError, NameError) as error:
                    expected.append(type(error))
            pump.run_all(version, [(handler(), x, pump.rows) for x in range(6)])
            self.assertEqual(pump.rows, expected, method)
        self.assertGreater(
            min(map(kinds.count, [(False, False), (True, False), (True, True)])), 50
        )

    def test_one_generator_serves_the_rows_up_to_a_return(self):
        handler, rewriter = load(
            "def eval(self, n):\n  if n == 2: return\n  for k in range(n): yield n, k"
        )
        pump = Pump(2)
        version = rewriter.version_of(handler.eval, pump.hooks, 1)
        self.assertEqual(
            pump.run_all(version, [(handler(), n) for n in (0, 1, 2, 3, 1)]), 2
        )
        self.assertEqual(pump.rows, [(1, 0), (3, 0), (3, 1), (3, 2), (1, 0)])

    def test_a_method_that_one_frame_cannot_serve_is_called_for_each_row(self):
        method = "def eval({}):\n  {}\n  for _ in 'ab': yield"
        self.assertTrue(
            loops(version_of(method.format("self, x=1, /", "y = x"), arguments=1))
        )
        for parameters, statement in [
            ("self, x, more=1", "pass"),
            ("self, x, *more", "pass"),
            ("self, x, *, more=1", "pass"),
            ("self, x, **more", "pass"),
            ("self, x", "self.later.append(lambda: x)"),
            ("self, x", " = ".join("abcdefghijklmnop") + " = 0"),
        ]:
            self.assertFalse(
                loops(version_of(method.format(parameters, statement), arguments=1)),
                parameters,
            )

    def test_a_method_that_ends_at_each_yield_is_no_generator(self):
        search = """
        def eval(self, x):
            try:
                for n in x:
                    if n:
                        yield (n,)
                        return
                yield (None,)
            except TypeError:
                yield (0,)"""
        self.assertFalse(version_of(search).is_generator)
        self.assertTrue(version_of("def eval(self, x): yield x; yield x").is_generator)

    def test_it_keeps_closures_defaults_private_names_and_super(self):
        prelude = "class B:\n    def eval(self, x):\n        yield x + 1"
        definition = define(
            f"{prelude}\ndef make(step):\n    class H(B):\n        __scale = 10\n"
            "        def eval(self, x, more=100, *, last=1000):\n"
            "            for n in super().eval(x):\n"
            "                yield n * self.__scale + step + more + last, n\n"
            "    return H\nH = make(3)"
        )
        handler = functions.load_handler(definition)
        pump = Pump(9)
        pump.run(
            functions.rewriter_of(definition).version_of(handler.eval, pump.hooks),
            handler(),
            1,
        )
        self.assertEqual((pump.rows, pump.direct_rows), ([(1123, 2)], 1))

    def test_the_class_and_inner_generators_keep_their_yields(self):
        handler, rewriter = load(
            "def eval(self):\n    def inner():\n        yield 1\n"
            "    yield (*inner(), 2)"
        )
        pump = Pump(9)
        pump.run(rewriter.version_of(handler.eval, pump.hooks), handler())
        self.assertEqual(list(handler().eval()), [(1, 2)])
        self.assertEqual(pump.rows, [(1, 2)])

    def test_a_decorator_of_the_same_source_is_what_gets_rewritten(self):
        prelude = (
            "def twice(f):\n  def eval(self):\n    for row in f(self):\n"
            "      yield row * 2\n  return eval"
        )
        handler, rewriter = load("@twice\ndef eval(self): yield (1,)", prelude)
        pump = Pump(9)
        pump.run(rewriter.version_of(handler.eval, pump.hooks), handler())
        self.assertEqual((pump.rows, pump.direct_rows), ([(1, 1)], 1))

    def test_other_methods_have_no_version(self):
        self.assertIsNone(version_of("def eval(self): return [(1,)]"))
        self.assertIsNone(version_of("eval = lambda self: (yield (1,))"))
        self.assertIsNone(version_of("eval = f", "exec('def f(self): yield (1,)')"))

    def test_a_handler_that_would_see_the_generator_close_keeps_it_one(self):
        method = "def eval(self):\n  try: yield 1\n  except {}: raise"
        for caught in [
            "",
            "BaseException",
            "(OSError, GeneratorExit)",
            "KINDS",
            "kinds()",
        ]:
            self.assertTrue(version_of(method.format(caught)).is_generator, caught)
        for caught in ["Exception", "(OSError, json.JSONDecodeError)"]:
            self.assertFalse(version_of(method.format(caught)).is_generator, caught)

    def test_a_long_source_or_one_that_spells_a_placeholder_has_no_version(self):
        self.assertIsNone(
            version_of("def eval(self): yield 1", f"TABLE = {list(range(20_000))}")
        )
        self.assertIsNone(
            version_of(f"def eval(self): yield {direct._placeholder('row')!r}")
        )

    def test_a_source_that_could_tell_has_no_version(self):
        for prelude in [
            "def f(e): return e.__traceback__.tb_frame",
            "def f(tb): return getattr(tb, 'tb_frame')",
            "def f(e): return TracebackException.from_exception(e, capture_locals=1)",
            "from sys import _getframe as here",
            "from sys import settrace",
            "import inspect as i",
            "from inspect import stack",
            "def f(): H.eval.__defaults__ = (2,)",
            "def f(): H.eval.__code__ = f.__code__",
            "def f(text): exec(text)",
            "class Cell:\n  def __str__(self): return str(sys.exc_info())",
        ]:
            self.assertIsNone(version_of("def eval(self): yield 1", prelude), prelude)

    def test_there_is_no_version_under_a_profiler(self):
        self.addCleanup(sys.setprofile, sys.getprofile())
        sys.setprofile(lambda *_: None)
        self.assertIsNone(version_of("def eval(self): yield 1"))

    def test_ordinary_handling_of_errors_keeps_the_loop(self):
        method = """
        def eval(self, x):
            try:
                yield (self.model.eval(x),)
            except ValueError as error:
                logging.error("failed", exc_info=True)
                self.errors.append(error)
                yield repr(error), traceback.format_exc(), sys.exc_info()"""
        self.assertTrue(loops(version_of(method, arguments=1)))
        # It could see that a kept exception no longer keeps the row's locals alive.
        self.assertFalse(loops(version_of(method, "import weakref", arguments=1)))

    def test_a_warning_that_is_shown_once_stays_so(self):
        with warnings.catch_warnings(record=True, action="default") as given:
            handler, rewriter = load(
                "def eval(self): yield warnings.warn('old')", "import warnings"
            )
            list(handler().eval())
            pump = Pump(9)
            pump.run(rewriter.version_of(handler.eval, pump.hooks), handler())
        self.assertEqual(len(given), 1)

    def test_warnings_are_not_repeated(self):
        with warnings.catch_warnings(record=True, action="always") as given:
            handler, rewriter = load("def eval(self, x): yield (x is 1,)")
            self.assertIsNotNone(rewriter.version_of(handler.eval, Pump(1).hooks))
        self.assertEqual([each.category for each in given], [SyntaxWarning])
