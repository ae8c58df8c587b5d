import copy
import pickle
import sys
import unittest
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from pyspark.sql import Row


class RowTest(unittest.TestCase):
    def test_access(self):
        row = Row(a=1, count="x")
        self.assertEqual(
            [row.a, row["count"], row[-1], row[:1], row.__fields__],
            [1, "x", "x", (1,), ["a", "count"]],
        )
        self.assertEqual((row, hash(row)), ((1, "x"), hash((1, "x"))))

    def test_in_looks_at_names_if_there_are_any(self):
        self.assertEqual(
            ["a" in Row(a=1), 1 in Row(a=1), 1 in Row(1)], [True, False, True]
        )

    def test_a_row_of_names_makes_rows(self):
        person = Row("name", "age")
        self.assertEqual(
            [repr(person), repr(person("Ann", 3))],
            ["<Row('name', 'age')>", "Row(name='Ann', age=3)"],
        )
        self.assertRaises(ValueError, person, 1, 2, 3)
        self.assertRaises(KeyError, lambda: person("Ann")["age"])

    def test_as_dict(self):
        row = Row(a=[Row(b={"k": Row(c=1)})])
        self.assertIsInstance(row.asDict()["a"][0], Row)
        self.assertEqual(row.asDict(recursive=True), {"a": [{"b": {"k": {"c": 1}}}]})
        self.assertRaises(TypeError, Row(1).asDict)

    def test_copies_keep_the_names(self):
        for row in (Row(a=1, b=Row(c=2)), Row(1, 2)):
            for duplicate in (
                copy.copy(row),
                copy.deepcopy(row),
                pickle.loads(pickle.dumps(row)),
            ):
                self.assertEqual(repr(duplicate), repr(row))

    def test_errors(self):
        row = Row(a=1)
        self.assertRaisesRegex(ValueError, "no field 'b'", lambda: row["b"])
        self.assertRaisesRegex(AttributeError, "no field 'b'", lambda: row.b)
        self.assertRaises(RuntimeError, setattr, row, "a", 2)
        self.assertRaises(ValueError, Row, 1, a=2)
