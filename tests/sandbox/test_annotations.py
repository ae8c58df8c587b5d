"""A class holds its annotations as in Python 3.12."""

import dataclasses
import enum
import typing
import unittest


class Annotations(unittest.TestCase):
    def test_an_instance_and_the_class_dict_show_them(self):
        class Point:
            """A point."""

            x: int
            __y: list[str] = []
            if typing:
                z: "Point"

            def move(self):
                step: int = 1
                return step

        expected = {"x": int, "_Point__y": list[str], "z": "Point"}
        self.assertEqual(Point().__annotations__, expected)
        self.assertEqual(Point.__dict__.get("__annotations__"), expected)
        self.assertEqual(Point.__doc__, "A point.")

    def test_a_metaclass_finds_them(self):
        class Meta(type):
            def __new__(cls, name, bases, namespace):
                namespace["fields"] = list(namespace.get("__annotations__", {}))
                return super().__new__(cls, name, bases, namespace)

        class Model(metaclass=Meta):
            name: str

        self.assertEqual(Model.fields, ["name"])

    def test_the_library_still_reads_them(self):
        @dataclasses.dataclass(slots=True)
        class Data:
            x: int = 1

        class Pair(typing.NamedTuple):
            x: int
            y: str = "a"

        class Entry(typing.TypedDict):
            x: int

        class Colour(enum.Enum):
            RED: int = 1

        self.assertEqual(dataclasses.asdict(Data(2)), {"x": 2})
        self.assertEqual(Pair(1), (1, "a"))
        self.assertEqual(typing.get_type_hints(Entry), {"x": int})
        self.assertEqual(Entry.__required_keys__, {"x"})
        self.assertEqual(list(Colour), [Colour.RED])
