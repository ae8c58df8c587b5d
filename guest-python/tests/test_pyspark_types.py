import pickle
import sys
import unittest
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from pyspark.errors import ParseException
from pyspark.sql import types as t

# Each type with its repr, its simpleString and its JSON value.
ATOMIC = [
    (t.NullType(), "NullType()", "void", "void"),
    (t.ByteType(), "ByteType()", "tinyint", "byte"),
    (t.IntegerType(), "IntegerType()", "int", "integer"),
    (t.LongType(), "LongType()", "bigint", "long"),
    (t.StringType(), "StringType()", "string", "string"),
    (t.DecimalType(), "DecimalType(10,0)", "decimal(10,0)", "decimal(10,0)"),
    (t.VarcharType(3), "VarcharType(3)", "varchar(3)", "varchar(3)"),
    (t.TimeType(), "TimeType(6)", "time(6)", "time(6)"),
    (t.TimestampNTZType(), "TimestampNTZType()", "timestamp_ntz", "timestamp_ntz"),
    (
        t.DayTimeIntervalType(),
        "DayTimeIntervalType(0, 3)",
        "interval day to second",
        "interval day to second",
    ),
    (
        t.YearMonthIntervalType(1),
        "YearMonthIntervalType(1, 1)",
        "interval month",
        "interval month",
    ),
]


class Types(unittest.TestCase):
    def test_atomic_types_in_every_form(self):
        for data_type, shown, simple, json in ATOMIC:
            with self.subTest(shown):
                self.assertEqual(repr(data_type), shown)
                self.assertEqual(data_type.simpleString(), simple)
                self.assertEqual(data_type.jsonValue(), json)
                self.assertEqual(t.DataType.fromDDL(simple.upper()), data_type)
                self.assertEqual(
                    t._parse_datatype_json_string(data_type.json()), data_type
                )

    def test_equality_and_hash_follow_the_parameters(self):
        self.assertIs(t.LongType(), t.LongType())
        self.assertEqual(
            len({t.DecimalType(5, 2), t.DecimalType(5, 2), t.DecimalType(5, 1)}), 2
        )
        self.assertNotEqual(t.ArrayType(t.LongType()), t.ArrayType(t.LongType(), False))

    def test_a_struct_is_a_sequence_of_fields(self):
        struct = (
            t.StructType()
            .add("a", "integer")
            .add("b", t.StringType(), False)
            .add("c", "array<int>")
        )
        self.assertEqual(struct.simpleString(), "struct<a:int,b:string,c:array<int>>")
        self.assertEqual(
            repr(struct[1:2]), "StructType([StructField('b', StringType(), False)])"
        )
        self.assertEqual([field.name for field in struct], struct.fieldNames())
        self.assertIs(struct["c"], struct[-1])
        self.assertRaises(KeyError, lambda: struct["d"])
        self.assertRaises(IndexError, lambda: struct[3])
        self.assertRaises(ValueError, struct.add, "d", "strnig")
        self.assertRaises(TypeError, struct.add, "d", t.StringType)

    def test_nested_types_survive_ddl_json_and_pickle(self):
        ddl = (
            r"id BIGINT NOT NULL COMMENT 'it\'s',`a ``b` MAP<STRING, ARRAY<STRUCT<x: "
            r"DECIMAL(3,1)>>>,date DATE"
        )
        struct = t.StructType.fromDDL(ddl)
        self.assertEqual(struct.names, ["id", "a `b", "date"])
        self.assertEqual(struct.toDDL(), ddl)
        self.assertEqual(t.StructType.fromJson(struct.jsonValue()), struct)
        self.assertEqual(pickle.loads(pickle.dumps(struct)), struct)

    def test_a_column_may_be_named_like_a_type(self):
        self.assertEqual(
            t.DataType.fromDDL("date: date").simpleString(), "struct<date:date>"
        )

    def test_bad_ddl_is_a_parse_error(self):
        for ddl in [
            "",
            "a",
            "a int,",
            "array<int",
            "a decimal(1,2,3)",
            "a char",
            "`a int",
            "a interval hour to day",
        ]:
            self.assertRaises(ParseException, t.DataType.fromDDL, ddl)
