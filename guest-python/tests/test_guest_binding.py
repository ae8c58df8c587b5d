import unittest

from test_guest_source import define
from woma_guest import binding, functions

BODY = """\
import abc
class Later(abc.ABC):
    def eval(self, n): return 'later'
class H(abc.ABC):
    def later(self, n): return 'later'
    def terminate(self): return 'first end'
    def eval(self, n):
        {}
        return 'first'
"""


def factory(body, *, is_partitioned):
    definition = define(body)
    handler = functions.load_handler(definition)
    rewriter = functions.rewriter_of(definition)
    make = binding.as_in_spark(
        handler, handler, rewriter, is_partitioned=is_partitioned
    )
    return handler, make


def two_rows(body, *, is_partitioned):
    """As a pump does, it looks `eval` up once."""
    _, make = factory(body, is_partitioned=is_partitioned)
    evaluate = make().eval
    return [evaluate(1), evaluate(n=2)]


class Binding(unittest.TestCase):
    def test_a_new_eval_counts_only_with_partition_by(self):
        for statement in [
            "self.eval = self.later",
            "H.eval = H.later",
            "type(self).eval = H.later",
            "self.__class__ = Later",
            "setattr(self, 'EVAL'.lower(), self.later)",
            "self.__dict__.update(eval=self.later)",
            "vars(self)['eval'] = self.later",
            "exec('self.eval = self.later')",
        ]:
            body = BODY.format(statement)
            with self.subTest(statement):
                self.assertEqual(
                    two_rows(body, is_partitioned=True), ["first", "later"]
                )
                self.assertEqual(two_rows(body, is_partitioned=False), ["first"] * 2)

    def test_an_eval_of_none_skips_the_rows(self):
        body = BODY.format("self.eval = None")
        self.assertEqual(two_rows(body, is_partitioned=True), ["first", None])

    def test_a_computed_eval_is_computed_for_each_row(self):
        body = (
            "class H:\n  count = 0\n  @property\n  def eval(self):\n"
            "    self.count += 1\n    return lambda n, count=self.count: count"
        )
        self.assertEqual(two_rows(body, is_partitioned=True), [1, 2])
        self.assertEqual(two_rows(body, is_partitioned=False), [1, 1])

    def test_a_new_terminate_counts_only_with_partition_by(self):
        body = BODY.format("self.terminate = lambda: 'later end'")
        for is_partitioned, expected in [(True, "later end"), (False, "first end")]:
            instance = factory(body, is_partitioned=is_partitioned)[1]()
            instance.eval(1)
            self.assertEqual(instance.terminate(), expected)
            self.assertIsNone(getattr(instance, "cleanup", None))

    def test_an_ordinary_handler_is_left_as_it_is(self):
        for statement in [
            "self.count = n",
            "self.model.eval()",
            "super().eval(n)",
            "self.__class__.__name__",
        ]:
            handler, make = factory(BODY.format(statement), is_partitioned=True)
            self.assertIs(make, handler, statement)
