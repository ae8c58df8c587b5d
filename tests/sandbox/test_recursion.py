"""Recursion through C under a raised limit. This passes on Linux's Python 3.12 too."""

import copy
import functools
import json
import pickle
import sys
import unittest


def nested_list(depth):
    value = []
    for _ in range(depth):
        value = [value]
    return value


def through_cache(depth):
    @functools.cache
    def count(n):
        return n and 1 + count(n - 1)

    return count(depth)


def through_bounded_cache(depth):
    @functools.lru_cache(maxsize=8)
    def count(n):
        return n and 1 + count(n - 1)

    return count(depth)


def through_map(depth):
    return depth and 1 + sum(map(through_map, [depth - 1]))


def through_generator(depth):
    return depth and 1 + max(through_generator(n) for n in [depth - 1])


def through_constructor(depth):
    class Node:
        def __init__(self, n):
            self.height = n and 1 + Node(n - 1).height

    return Node(depth).height


def through_call(depth):
    class Counter:
        def __call__(self, n):
            return n and 1 + self(n - 1)

    return Counter()(depth)


# With about as many levels as that Python has room for.
WAYS = {
    through_cache: 3300,
    through_bounded_cache: 3300,
    through_map: 4900,
    through_generator: 3300,
    through_constructor: 3300,
    through_call: 3300,
}


class RaisedLimit(unittest.TestCase):
    def setUp(self):
        self.addCleanup(sys.setrecursionlimit, sys.getrecursionlimit())
        sys.setrecursionlimit(1_000_000)

    def test_deep_recursion_has_room(self):
        for way, depth in WAYS.items():
            with self.subTest(way.__name__):
                self.assertEqual(way(depth), depth)

    def test_deep_data_has_room(self):
        value = nested_list(9000)
        text = "[" * 9001 + "]" * 9001
        self.assertTrue(repr(value) == json.dumps(value) == text)
        self.assertTrue(json.loads(text) == value)
        self.assertTrue(copy.deepcopy(value) == value)
        value = nested_list(4900)
        self.assertTrue(pickle.loads(pickle.dumps(value)) == value)

    def test_endless_recursion_raises_and_leaves_the_room_as_it_was(self):
        for way in (through_cache, through_map, through_generator, through_call):
            with self.subTest(way.__name__):
                self.assertRaises(RecursionError, way, -1)
                self.assertEqual(way(WAYS[way]), WAYS[way])
