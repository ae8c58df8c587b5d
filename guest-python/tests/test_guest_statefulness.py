import ast
import re
import sys
import unittest
from pathlib import Path
from textwrap import indent

sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from woma_guest import statefulness
from woma_guest.statefulness import glance, reader, search

IMPORTS = (
    "import bisect, collections, copy, dataclasses, functools, hashlib, heapq, io, "
    "itertools, json, logging, operator, os, queue, random, re, sqlite3, types"
)
SETUP = """\
self.n = 0
self.name = 'name'
self.seen = set()
self.items = [3, 1]
self.table = {'a': [1], 'b': [2]}
self.pattern = re.compile('a')"""


def handler(body, setup="", methods="", top=""):
    """Each part is a line or several. `x` is a row's value, a small int."""
    return "\n".join(
        [
            IMPORTS,
            top,
            "class H:",
            "  def __init__(self):",
            indent(f"{SETUP}\n{setup}", "    "),
            indent(methods, "  "),
            "  def eval(self, x):",
            indent(body, "    "),
        ]
    )


def reason(source, name="H"):
    return statefulness.reason(ast.parse(source), name)


COUNTER = """\
def counter():
  n = 0
  def step():
    nonlocal n
    n += 1
    return n
  return step"""
STACK = """\
class Stack:
  def __init__(self, base=None):
    self.base = base
    self.parts = []
  def grow(self, x): self.parts.append(x)
  def spoil(self, x): self.base.append(x)
  def size(self): return len(self.parts)"""
RETRY = """\
def retry(times):
  def decorate(f):
    @functools.wraps(f)
    def wrapper(*args, **kwargs):
      for attempt in range(times): return f(*args, **kwargs)
    return wrapper
  return decorate"""

# The state that is named, and the parts of a handler.
STATEFUL = [
    ("self.n", "self.n = x"),
    ("self.n", "self.n += 1"),
    ("self.n", "self.n: int = 1"),
    ("self.n", "a, (b, self.n) = 1, (2, 3)"),
    ("self.n", "for self.n in [x]: pass"),
    ("self.n", "with io.StringIO() as self.n: pass"),
    ("self.n", "del self.n"),
    ("self.n", "me = self\nme.n = 1"),
    ("self.n", "if not self.n: self.n = x"),
    ("self.table", "self.table[x] = 1"),
    ("self.table", "del self.table['a']"),
    ("self.table", "self.table['a'][0] += 1"),
    ("self.table", "self.table['a'].append(x)"),
    ("self.table", "self.table.get('a').append(x)"),
    ("self.table", "self.table.setdefault(x, [])"),
    ("self.table", "for each in self.table.values(): each.append(x)"),
    ("self.table", "for k, v in sorted(self.table.items()): v.append(x)"),
    ("self.table", "for i, v in enumerate(self.table.values()): v.append(x)"),
    ("self.table", "dict(self.table)['a'].append(x)"),
    ("self.table", "{**self.table}['a'].append(x)"),
    ("self.table", "[v for v in self.table.values()][0].append(x)"),
    ("self.table", "min(self.table.values(), key=len).append(x)"),
    ("self.table", "first, *rest = self.table.values()\nrest[0].append(x)"),
    ("self.table", "match self.table:\n  case {'a': found}: found.append(x)"),
    ("self.seen", "self.seen.add(x)"),
    ("self.seen", "yield x in self.seen or self.seen.add(x)"),
    ("self.seen", "s = self.seen\ns.add(x)"),
    ("self.seen", "s, t = self.seen, set()\ns.add(x)"),
    ("self.seen", "(s := self.seen).add(x)"),
    ("self.seen", "[s := self.seen for _ in 'a']\ns.add(x)"),
    ("self.seen", "s = self.seen\ns |= {x}"),
    ("self.seen", "s = self.seen\nt = {x}\ns |= t"),
    ("self.seen", "s = set() if x else self.seen\ns.add(x)"),
    ("self.seen", "add = self.seen.add\nadd(x)"),
    ("self.seen", "list(map(self.seen.add, [x]))"),
    ("self.seen", "set.add(self.seen, x)"),
    ("self.seen", "{0: self.seen, 1: set()}[x % 2].add(x)"),
    ("self.seen", "both = []\nboth.append(self.seen)\nboth[0].add(x)"),
    ("self.seen", "def note(): self.seen.add(x)\nnote()"),
    ("self.seen", "sorted([x], key=lambda k: self.seen.add(k))"),
    ("self.seen", "types.SimpleNamespace(s=self.seen).s.add(x)"),
    ("self.seen", "self.note(x)", "self.note = self.seen.add"),
    ("self.seen", "self.note(x)", "self.note = lambda v: self.seen.add(v)"),
    ("self.items", "self.items[:] = [x]"),
    ("self.items", "self.items.sort()"),
    ("self.items", "heapq.heappush(self.items, x)"),
    ("self.items", "from heapq import heappush as put\nput(self.items, x)"),
    ("self.items", "bisect.insort(self.items, x)"),
    ("self.items", "random.shuffle(self.items)"),
    ("self.items", "operator.setitem(self.items, 0, x)"),
    (
        "self.items",
        "self.f(x)",
        "self.f = functools.partial(heapq.heappush, self.items)",
    ),
    ("self", "setattr(self, 'n', x)"),
    ("self", "object.__setattr__(self, 'n', x)"),
    ("self", "vars(self)['n'] = x"),
    ("self", "getattr(self, 'seen').add(x)"),
    ("self.__dict__", "self.__dict__.update(n=x)"),
    ("a class.n", "type(self).n = x"),
    ("a class.n", "self.__class__.n = x"),
    ("H.n", "H.n = x"),
    ("self.eval", "self.eval = print"),
    ("self.c", "next(self.c)", "self.c = itertools.count()"),
    ("self.c", "list(zip(self.c, 'ab'))", "self.c = itertools.count()"),
    ("self.c", "for k in self.c: break", "self.c = (k for k in range(9))"),
    ("self.c", "for k in self.c: break", "self.c = g()", "", "def g(): yield 1"),
    ("count", "self.c()", "self.c = itertools.count().__next__"),
    ("self.r", "self.r.random()", "self.r = random.Random(1)"),
    ("self.r", "self.r.choice('ab')", "self.r = random.Random()\nself.r.seed(1)"),
    ("self.r", "draw = self.r.random\ndraw()", "self.r = random.Random(1)"),
    ("the generator of random", "random.random()", "random.seed(1)"),
    (
        "the generator of random",
        "pick('ab')",
        "",
        "",
        "from random import choice as pick, seed\nseed(1)",
    ),
    ("self.h", "self.h.update(b'a')", "self.h = hashlib.md5()"),
    ("self.q", "self.q.get()", "self.q = queue.Queue()\nself.q.put(1)"),
    ("self.out", "print(x, file=self.out)", "self.out = io.StringIO()"),
    ("self.out", "json.dump(x, self.out)", "self.out = io.StringIO()"),
    (
        "self.db",
        "self.db.cursor().execute('create table t(a)')",
        "self.db = sqlite3.connect(':memory:')",
    ),
    (
        "self.ids",
        "self.ids[x]",
        "self.ids = collections.defaultdict(lambda: len(self.ids))",
    ),
    # Methods and helpers.
    ("self.n", "self.a()", "", "def a(self): self.b()\ndef b(this): this.n += 1"),
    ("self.n", "H.a(self)", "", "def a(self): self.n += 1"),
    ("self.n", "self.p", "", "@property\ndef p(self): self.n += 1"),
    ("self.n", "list(map(self.a, [x]))", "", "def a(self, x): self.n += 1"),
    ("self.n", "self.on[0]()", "self.on = {0: self.a}", "def a(self): self.n += 1"),
    ("self.n", "getattr(self, 'on_%d' % 0)()", "", "def on_0(self): self.n += 1"),
    ("self.n", "self.a()", "", "a = bump", "def bump(it): it.n += 1"),
    ("self.n", "self.a()", "", "@retry(2)\ndef a(self): self.n += 1", RETRY),
    ("self.n", "self.__init__()"),
    ("self.seen", "self.a().add(x)", "", "def a(self): return self.seen"),
    ("self.seen", "self.a(self.seen)", "", "@staticmethod\ndef a(s): s.add(1)"),
    ("cls.n", "self.a()", "", "@classmethod\ndef a(cls): cls.n = 1"),
    ("self.n", "f(self)", "", "", "def f(it): it.n += 1"),
    ("self.seen", "f(1, s=self.seen)", "", "", "def f(x, *, s): s.add(x)"),
    ("self.seen", "f(*[self.seen])", "", "", "def f(s): s.add(1)"),
    ("self.seen", "f(self.seen)", "", "", "def f(*all): all[0].add(1)"),
    ("self.seen", "F[0](self.seen)", "", "", "F = [lambda s: s.add(1)]"),
    (
        "self.table",
        "list(map(f, self.table.values()))",
        "",
        "",
        "def f(v): v.append(1)",
    ),
    ("self.s", "self.s.grow(x)", "self.s = Stack()", "", STACK),
    ("self.items", "Stack(self.items).spoil(x)", "", "", STACK),
    (
        "self.items",
        "Sub(self.items).spoil(x)",
        "",
        "",
        f"{STACK}\nclass Sub(Stack): pass",
    ),
    (
        "self.items",
        "Box(self.items).v.append(x)",
        "",
        "",
        "@dataclasses.dataclass\nclass Box: v: list",
    ),
    (
        "self.c",
        "self.c()",
        "self.c = C()",
        "",
        "class C:\n  def __call__(self): self.k = 1",
    ),
    (
        "self.c",
        "self.c[x]",
        "self.c = C()",
        "",
        "class C(dict):\n  def __missing__(self, k): self[k] = 1",
    ),
    # State outside the instance.
    ("N", "global N\nN += 1", "", "", "N = 0"),
    ("N", "f()", "", "", "def f():\n  global N\n  N = 1"),
    ("SEEN", "SEEN.add(x)", "", "", "SEEN = set()"),
    ("a global", "globals()['n'] = x"),
    ("f.calls", "f()", "", "", "def f(): f.calls = 1"),
    ("os.environ", "os.environ['LAST_ROW'] = str(x)"),
    ("memo", "f(x)", "", "", "def f(x, memo={}): memo[x] = 1"),
    ("seen", "seen().add(x)", "", "", "@functools.cache\ndef seen(): return set()"),
    ("C.all", "C().all.append(x)", "", "", "class C: all = []"),
    ("n", "self.step()", "self.step = counter()", "", COUNTER),
    ("n", "step()", "", "", f"{COUNTER}\nstep = counter()"),
    ("n", "counter()\nstep()", "", "", f"{COUNTER}\nstep = counter()"),
    (
        "memo",
        "f(x)",
        "",
        "",
        "def memoize(g):\n  memo = {}\n  def w(k): memo[k] = g(k)\n  return w\n"
        "@memoize\ndef f(k): pass",
    ),
    (
        "S",
        "R[0]()",
        "",
        "",
        "R, S = [], []\ndef on(k):\n  def d(f): R.append(f)\n  return d\n"
        "@on(1)\ndef a(): S.append(1)",
    ),
]

STATELESS = [
    ("yield self.n + x, self.name.upper(), self.table.get('a'), x in self.seen",),
    ("found = self.pattern.findall('aa')\nfound.sort()\nfound.append(x)",),
    ("logging.getLogger().debug('%s', self.items)",),
    ("import sys\nprint(end='', file=sys.stderr)\nsys.stdout.write('')",),
    ("total = self.n\ntotal += x",),
    ("text = self.name\ntext += 'a'",),
    ("seen = set()\nseen.add(x)\nadd = seen.add\nadd(1)",),
    ("a, b = self.items, []\nb.append(x)",),
    ("for a, b in zip(self.table.values(), [[]]): b.append(a)",),
    ("items = list(self.items)\nitems.append(x)\nheapq.heapify(items)",),
    ("items = self.items[:]\nitems += [x]",),
    ("items = self.items + [x]\nitems.sort()",),
    ("items = sorted(self.items)\nitems.pop()",),
    ("table = self.table.copy()\ntable[x] = 1",),
    ("table = copy.deepcopy(self.table)\ntable['a'].append(x)",),
    ("out = {'name': self.name, 'all': []}\nout['all'].append(x)",),
    ("out = {}\nout['name'] = self.name\nout.setdefault('all', []).append(x)",),
    ("out = []\nout.append(self.items)\nout.extend(self.items)\nout.sort(key=str)",),
    ("yield next(iter(self.items)), next(k for k in self.items)",),
    ("n = 0\ndef step():\n  nonlocal n\n  n += 1\nstep()",),
    ("out = []\nlist(map(lambda k: out.append(k), self.items))",),
    ("class Local:\n  all = []\n  def add(self): self.all.append(1)\nLocal().add()",),
    ("operator.add(self.n, x)\njson.dumps(self.table)",),
    ("[self for self in [[]] if self.append(x)]",),
    ("random.random()",),
    ("random.seed(x)\nrandom.random()",),
    ("random.Random(x).random()", "random.seed(1)"),
    ("self.r.random()", "self.r = random.Random()"),
    ("self.index[x]", "self.index = collections.defaultdict(list)"),
    ("for k in self.all: pass", "self.all = list(map(str, self.items))"),
    ("self.h.copy().update(b'a')", "self.h = hashlib.md5()"),
    ("self.db.execute('select 1').fetchall()", "self.db = sqlite3.connect(':memory:')"),
    (
        "len(self.all)",
        "self.all = self.load()",
        "def load(self):\n  self.n = 1\n  return []",
    ),
    ("self.add(x)", "", "def add(self, x): return self.n + x"),
    ("self.a([])", "self.a(self.items)", "def a(self, into): into.append(1)"),
    ("self.a().append(x)", "", "def a(self): return [self.n]"),
    ("self.p", "", "@functools.cached_property\ndef p(self): return 1"),
    ("pass", "", "def cleanup(self): self.seen.clear()"),
    ("self.a([x])", "", "@retry(2)\ndef a(self, all): all.sort()", RETRY),
    ("self.on[0](x)", "self.on = {0: lambda k: k + self.n}"),
    ("self.grow(x)\nStack().grow(x)", "", "def grow(self, x): pass", STACK),
    ("s = Stack(self.items)\ns.grow(x)\ns.size()", "", "", STACK),
    ("self.s.size()", "self.s = Stack()\nself.s.grow(1)", "", STACK),
    ("counter()()", "", "", COUNTER),
    ("T = {}\nT[x] = 1", "", "", "T = {}"),
    ("global T\nT.get(x)", "", "", "T = {}\nT[1] = 2"),
    ("f(x)", "", "", "@functools.lru_cache\ndef f(k): return k"),
    ("f(x)", "", "", "def f(k, all=None):\n  all = all or []\n  all.append(k)"),
    (
        "B().v.append(x)",
        "",
        "",
        "@dataclasses.dataclass\n"
        "class B: v: list = dataclasses.field(default_factory=list)",
    ),
    (
        "Odd()",
        "global N\nN = 1",
        "",
        "class Odd(Exception):\n  def __init__(self): super().__init__()",
    ),
    (
        "R[0]()",
        "",
        "",
        "R = []\ndef on(k):\n  def d(f): R.append(f)\n  return d\n"
        "@on(1)\ndef a(): pass",
    ),
]


def run_once(source):
    """So that each example is Python that works."""
    names = {"__name__": __name__}
    exec(source.replace("os.environ[", "{}["), names)
    instance = names["H"]()
    list(instance.eval(0) or ())
    if hasattr(instance, "db"):
        instance.db.close()


class Statefulness(unittest.TestCase):
    def test_each_change_is_found_and_its_state_named(self):
        for state, *parts in STATEFUL:
            with self.subTest(parts):
                run_once(handler(*parts))
                self.assertIn(f" changes {state} on ", str(reason(handler(*parts))))

    def test_a_handler_that_only_reads_has_no_reason(self):
        for parts in STATELESS:
            with self.subTest(parts):
                run_once(handler(*parts))
                self.assertIsNone(reason(handler(*parts)))

    def test_the_first_change_is_named_with_its_function_and_line(self):
        source = (
            "class H:\n  def note(self, x):\n    self.seen.add('secret')\n"
            "  def eval(self, x):\n    self.n = 1\n    self.note(x)"
        )
        self.assertEqual(reason(source), "note changes self.seen on line 3")

    def test_no_literal_gets_into_the_reason(self):
        for body in [
            "setattr(self, 'secret', 1)",
            "getattr(self, 'secret')['secret'] = 1",
        ]:
            self.assertNotIn("secret", reason(handler(body)))

    def test_clients_and_models_of_libraries(self):
        top = "import requests, numpy as np\nfrom faker import Faker"
        setup = (
            "self.web = requests.Session()\nself.model = load()\nself.a = np.zeros(3)"
        )
        for body in [
            "reply = self.web.get(x)\nreply.encoding = 'utf8'\nreply.json().pop('a')",
            "self.web.put(x)\nself.web.send(x)",
            "self.model.predict([x]).sort()\nself.logger.info(x)",
            "np.append(self.a, x)\nnp.sort(self.a)\nb = self.a * 2\nb[0] = 1",
            "self.frame.set_index('a').drop(x, inplace=False)",
        ]:
            self.assertIsNone(reason(handler(body, setup, top=top)), body)
        for body, more in [
            ("self.web.headers.update(a=x)", ""),
            ("self.model.partial_fit([x])", ""),
            ("self.graph.add_edge(x, x)", ""),
            ("self.frame.drop(x, inplace=True)", ""),
            ("np.add(self.a, x, out=self.a)", ""),
            ("a = self.a\na += x", ""),
            ("np.random.rand()", "np.random.seed(1)"),
            ("sample(random_state=self.r)", "self.r = np.random.default_rng(1)"),
            ("self.fake.name()", "Faker.seed(1)\nself.fake = Faker()"),
        ]:
            source = handler(body, f"{setup}\n{more}", top=top)
            self.assertIsNotNone(reason(source), body)

    def test_the_handlers_own_eval_is_the_one_that_counts(self):
        base = "class B:\n  def eval(self): self.n = 1\n  def note(self): self.n = 1\n"
        for rest in [
            "class H(B): pass",
            "class M(B): pass\nclass H(Library, M): pass",
            "class H(B):\n  def eval(self): super().eval()",
            "class H(B):\n  def eval(self): B.eval(self)",
            "class H(B):\n  def eval(self): self.note()",
            "class T:\n  def eval(self): self.note()\nclass H(T, B): pass",
            "H = udtf(B)",
            "A = B\nclass H(A): pass",
            "def f(self): self.n = 1\nclass H: eval = f",
            "def f(self): self.n = 1\nclass H: pass\nH.eval = f",
            "class H:\n  def __init__(self): self.eval = self.a\n  def a(s): s.n = 1",
            "def make():\n  s = []\n  class C:\n    def eval(_): s.pop()\n  return C\n"
            "H = make()",
            "def count(f):\n  def w(self): self.n = 1\n  return w\n"
            "class H:\n  @count\n  def eval(self): pass",
        ]:
            self.assertIsNotNone(reason(base + rest), rest)
        for rest in [
            "class H:\n  def eval(self): pass",
            "class H(B):\n  def eval(self): pass",
            "class H:\n  @staticmethod\n  def eval(items): items.sort()",
            f"{RETRY}\nclass H:\n  @retry(2)\n  def eval(self, items): items.sort()",
        ]:
            self.assertIsNone(reason(base + rest), rest)
        self.assertIsNotNone(reason("class Outer:\n" + indent(base, "  "), "Outer.B"))
        self.assertIsNone(reason("from elsewhere import H"))

    def test_of_the_benchmarks_only_the_aggregate_keeps_state(self):
        workloads = list(
            (Path(__file__).parents[2] / "benches/workloads").glob("*.sql")
        )
        self.assertTrue(workloads)
        for path in workloads:
            text = path.read_text(encoding="utf-8")
            body = re.search(r"\$\$(.*)\$\$", text, re.DOTALL)[1]
            self.assertEqual(bool(reason(body, "F")), "terminate" in body, path)

    def test_a_glance_passes_only_what_the_search_would(self):
        passed = 0
        bodies = [case[1] for case in STATEFUL] + [case[0] for case in STATELESS]
        for body in bodies:
            # A module's attributes are the state that needs no `self`.
            for text in (body, body.replace("self.", "os.")):
                method = f"  def eval(self, x):\n{indent(text, '    ')}"
                tree = ast.parse(f"{IMPORTS}\nclass H:\n{method}")
                if glance.uses_only_its_arguments(tree):
                    passed += 1
                    graph = reader.Reader(tree, "H").graph
                    self.assertIsNone(search.first_change(graph), text)
        self.assertGreater(passed, 30)

    def test_depth_needs_no_stack(self):
        tree = ast.parse(handler("self.seen.add(x)"))
        call = tree.body[-1].body[-1].body[0].value
        for _ in range(20_000):
            call.func.value = ast.Attribute(call.func.value, "a", ast.Load(), lineno=1)
        self.assertIn("self.seen", statefulness.reason(tree, "H"))

    def test_a_long_chain_of_helpers_is_followed(self):
        helpers = "".join(f"def f{n}(s): f{n + 1}(s)\n" for n in range(3000))
        top = f"{helpers}def f3000(s): s.add(f0(s))"
        self.assertIn(
            "f3000 changes self.seen", reason(handler("f0(self.seen)", top=top))
        )

    def test_any_source_can_be_read(self):
        for module in (ast, re, unittest.case):
            tree = ast.parse(Path(module.__file__).read_text(encoding="utf-8"))
            self.assertIsNone(statefulness.reason(tree, "RegexFlag"))
