"""What Python 3.12 gives on a 64-bit machine."""

import collections
import csv
import functools
import gzip
import io
import itertools
import random
import re
import sys
import unittest
from importlib.util import find_spec
from itertools import islice as take
from sys import maxsize


class Maxsize(unittest.TestCase):
    def test_its_value(self):
        self.assertEqual([sys.maxsize, maxsize, eval("+sys.maxsize")], [2**63 - 1] * 3)
        everything = {}
        exec("from sys import *; found = maxsize", everything)
        self.assertEqual(everything["found"], maxsize)
        self.assertFalse(hasattr(sys, "maxint"))

    def test_as_no_limit(self, limit=sys.maxsize):
        self.assertEqual("a b c".split(" ", limit), ["a", "b", "c"])
        self.assertEqual(b"a b".rsplit(maxsplit=limit - 1), [b"a", b"b"])
        self.assertEqual("aa".replace("a", "b", limit), "bb")
        self.assertEqual("abc"[1:limit], "bc")
        self.assertEqual(list(itertools.islice("abc", 1, limit)), ["b", "c"])
        self.assertEqual(list(take(*("ab", limit // 2))), ["a", "b"])
        self.assertEqual(list(collections.deque("ab", maxlen=limit)), ["a", "b"])
        self.assertEqual(re.sub("a", "b", "aa", count=limit), "bb")
        self.assertEqual(re.split(",", "a,b", maxsplit=limit), ["a", "b"])
        self.assertEqual(re.compile("a").findall("aa", 0, limit), ["a", "a"])
        self.assertEqual(io.StringIO("ab").read(limit), "ab")
        self.assertEqual(functools.lru_cache(maxsize=limit)(abs)(-1), 1)

    def test_as_the_limit_of_a_csv_field(self):
        self.addCleanup(csv.field_size_limit, csv.field_size_limit(sys.maxsize))
        self.assertEqual(len(next(csv.reader(["x" * 200_000]))[0]), 200_000)

    def test_as_a_value_it_stays_whole(self):
        values = [1]
        values.insert(maxsize, maxsize)
        self.assertEqual(values, [1, 2**63 - 1])
        self.assertEqual(next(itertools.repeat(maxsize, maxsize)), 2**63 - 1)

        class Own(str):
            def split(self, separator, limit):
                return limit

        self.assertEqual(Own().split(",", maxsize), 2**63 - 1)

    def test_libraries_that_hand_it_to_c(self):
        self.assertEqual(gzip.open(io.BytesIO(gzip.compress(b"ab"))).read(), b"ab")

    @unittest.skipUnless(find_spec("numpy"), "needs numpy")
    def test_numpy(self):
        # Not named in an import, which would choose the scientific runtime.
        numpy = sys.modules["numpy"]
        with numpy.printoptions(threshold=sys.maxsize, legacy=False):
            self.assertNotIn("...", str(numpy.zeros(1001, dtype="int8")))
        self.assertEqual(numpy.full(1, sys.maxsize)[0], 2**63 - 1)


class Random(unittest.TestCase):
    def test_long_ranges(self):
        accounts = range(10**9, 10**10)
        random.seed(7)
        drawn = [*random.sample(accounts, 2), random.choice(accounts[::-3])]
        drawn += random.choices(accounts)
        self.assertEqual(drawn, [5942859575, 3795742288, 9066665574, 8391468627])
        self.assertEqual(random.Random(7).randint(0, sys.maxsize), 7283207964119141687)

    def test_what_is_refused(self):
        self.assertRaises(OverflowError, random.choice, range(2**63))
        self.assertRaises(IndexError, random.choice, [])

    def test_a_float_as_seed(self):
        drawn = [
            random.Random(seed).getrandbits(20) for seed in (0.1, -2.5, 1e30, -1.0)
        ]
        self.assertEqual(drawn, [845422, 501165, 99643, 137568])
