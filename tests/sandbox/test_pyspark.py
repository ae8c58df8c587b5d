"""`AsOnSpark` also passes on PySpark 4.3 itself."""

import builtins
import copy
import datetime
import io
import json
import logging
import pickle
import typing
import unittest
from dataclasses import dataclass

import pyspark
from pyspark import errors
from pyspark.sql import Column, DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as t


def starred(module):
    names = {}
    exec(f"from {module} import *", names)
    return names


class AsOnSpark(unittest.TestCase):
    def test_every_form_of_import_gives_the_same_object(self):
        import pyspark.ml.feature as feature
        import pyspark.sql.window
        from pyspark.errors.exceptions.base import ParseException
        from pyspark.ml.feature import VectorAssembler
        from pyspark.sql.dataframe import DataFrame as Defined
        from pyspark.sql.pandas.functions import pandas_udf
        from pyspark.sql.utils import AnalysisException

        from pyspark.sql.functions import StringType
        from pyspark.taskcontext import TaskContext

        self.assertIs(Defined, DataFrame)
        self.assertIs(feature.VectorAssembler, VectorAssembler)
        self.assertIs(pyspark.sql.window.Window, pyspark.sql.Window)
        self.assertIs(pyspark.sql.session.SparkSession, SparkSession)
        self.assertIs(pyspark.TaskContext, TaskContext)
        self.assertIs(StringType, t.StringType)
        self.assertIs(pandas_udf, F.pandas_udf)
        self.assertIs(AnalysisException, errors.AnalysisException)
        self.assertTrue(issubclass(ParseException, AnalysisException))

    def test_a_name_that_pyspark_lacks_is_missing(self):
        for statement in [
            "import pyspark.nothing",
            "import pyspark.sql.window.nothing",
            "from pyspark.sql import Nothing",
            "from pyspark.sql.functions import nothing",
            "from pyspark.ml.feature import Nothing",
        ]:
            self.assertRaises(ImportError, exec, statement, {})
        self.assertFalse(hasattr(F, "nothing"))

    def test_star_imports(self):
        functions = starred("pyspark.sql.functions").keys()
        self.assertLessEqual({"col", "sum", "udtf", "AnalyzeResult"}, functions)
        self.assertNotIn("StringType", functions)
        self.assertLessEqual({"Row", "VariantVal"}, starred("pyspark.sql.types").keys())
        self.assertNotIn("udtf", starred("pyspark.sql"))

    def test_classes_stand_in_annotations_and_checks(self):
        def f(a: DataFrame, b: typing.Optional[Column], c: Column | str):  # noqa: UP045
            pass

        @dataclass
        class Job:
            spark: SparkSession
            rows: pyspark.RDD[int]

        self.assertEqual(typing.get_type_hints(f)["c"], Column | str)
        self.assertEqual(Job(1, 2).spark, 1)
        self.assertNotIsInstance("a", (DataFrame, Column | None))
        self.assertIs(pickle.loads(pickle.dumps(DataFrame)), DataFrame)
        self.assertIs(pickle.loads(pickle.dumps(F.col)), F.col)

    def test_errors_can_be_caught_and_pickled(self):
        with self.assertRaises(errors.IllegalArgumentException):
            try:
                raise errors.NumberFormatException("bad")
            except (errors.PythonException, errors.AnalysisException):
                pass
        for kind in (errors.PySparkValueError, errors.PythonException):
            error = pickle.loads(pickle.dumps(kind("bad", errorClass="BAD")))
            self.assertIs(type(error), kind)
            self.assertEqual((str(error), error.getQueryContext()), ("[BAD] bad", []))

    def test_a_row_has_getattr(self):
        row = Row(a=1, count=2)
        self.assertEqual([row.__getattr__("a"), Row.__getattr__(row, "count")], [1, 2])
        self.assertEqual(row.count(1), 1)
        self.assertEqual(vars(row), {"__fields__": ["a", "count"]})
        for lacking in (row, Row(1), Row("a", "b")(1)):
            self.assertRaises(AttributeError, lacking.__getattr__, "b")
            self.assertFalse(hasattr(lacking, "b"))

    def test_a_subclass_of_row_can_extend_the_lookup(self):
        class Lenient(Row):
            def __getattr__(self, name):
                return super().__getattr__(name.lower())

        class Plain(Row):
            pass

        self.assertEqual([Lenient(a=1).A, Lenient(a=1).a, Plain(a=1).a], [1, 1, 1])
        self.assertFalse(hasattr(Lenient(a=1), "b") or hasattr(Plain(a=1), "b"))

    def test_rows_are_copied_with_their_names(self):
        row = Row("a", "b")(1, [Row(c=2)])
        for each in (copy.deepcopy(row), pickle.loads(pickle.dumps(row))):
            self.assertEqual(each.asDict(True), {"a": 1, "b": [{"c": 2}]})
            self.assertEqual(["a" in each, 1 in each], [True, False])

    def test_values_go_to_sparks_own_form_and_back(self):
        day = datetime.date(1970, 1, 3)
        for data_type, value, stored in [
            (t.LongType(), 5, 5),
            (t.DateType(), day, 2),
            (t.DateType(), None, None),
            (t.TimeType(), datetime.time(0, 0, 1, 2), 1_000_002_000),
            (t.TimestampNTZType(), datetime.datetime(1969, 12, 31, 23, 59), -6 * 10**7),
            (t.DayTimeIntervalType(), datetime.timedelta(seconds=-1), -(10**6)),
            (t.ArrayType(t.DateType()), [day, None], [2, None]),
            (t.MapType(t.DateType(), t.LongType()), {day: 1}, {2: 1}),
            (t.StructType().add("d", t.DateType()), Row(d=day), (2,)),
        ]:
            self.assertEqual(data_type.toInternal(value), stored)
            self.assertEqual(repr(data_type.fromInternal(stored)), repr(value))
            self.assertEqual(data_type.needConversion(), data_type != t.LongType())
        moment = datetime.datetime(1970, 1, 1, 0, 0, 1, 5, datetime.UTC)
        self.assertEqual(t.TimestampType().toInternal(moment), 1_000_005)
        local = t.TimestampType().fromInternal(1_000_005)
        self.assertEqual(local.astimezone(datetime.UTC), moment)
        self.assertEqual(t.StructType().add("a", "long").toInternal({"a": 1}), (1,))

    def test_a_schema_as_a_tree(self):
        inner = t.StructType().add("b\n", t.DecimalType(5, 2), False)
        schema = t.StructType().add("a", t.MapType(t.StringType(), t.ArrayType(inner)))
        lines = [
            "root",
            " |-- a: map (nullable = true)",
            " |    |-- key: string",
            " |    |-- value: array (valueContainsNull = true)",
            " |    |    |-- element: struct (containsNull = true)",
            " |    |    |    |-- b\\n: decimal(5,2) (nullable = false)",
        ]
        self.assertEqual(schema.treeString(), "\n".join(lines) + "\n")
        self.assertEqual(schema.treeString(2).splitlines(), lines[:4])

    def test_a_collation_is_kept_in_the_metadata(self):
        field = t.StructField("a", t.ArrayType(t.StringType("UNICODE")))
        stored = field.jsonValue()
        self.assertEqual(stored["type"]["elementType"], "string")
        self.assertEqual(
            stored["metadata"], {"__COLLATIONS": {"a.element": "icu.UNICODE"}}
        )
        self.assertEqual(t.StructField.fromJson(stored), field)

    def test_spatial_and_user_defined_types(self):
        class Point(t.UserDefinedType):
            @classmethod
            def sqlType(cls):
                return t.ArrayType(t.DoubleType())

            def serialize(self, obj):
                return [obj.real, obj.imag]

            def deserialize(self, datum):
                return complex(*datum)

        self.assertEqual(Point().toInternal(1j), [0, 1])
        self.assertEqual(Point().fromInternal([0, 1]), 1j)
        self.assertEqual(t.GeometryType(3857).jsonValue(), "geometry(EPSG:3857)")
        self.assertEqual(t.GeographyType("ANY").simpleString(), "geography(any)")
        self.assertRaises(errors.IllegalArgumentException, t.GeographyType, 0)
        self.assertEqual(t.Geometry.fromWKB(b"a", 0), t.Geometry(b"a", 0))
        for spatial in (t.GeometryType(0), t.GeographyType("ANY")):
            schema = t.StructType().add("a", spatial)
            self.assertEqual(t.StructType.fromJson(schema.jsonValue()), schema)

    def test_the_logger_writes_json(self):
        from pyspark.logger import PySparkLogger

        logger = PySparkLogger.getLogger("test of the logger")
        stream = io.StringIO()
        logger.handlers.clear()
        logger.addHandler(logging.StreamHandler(stream))
        logger.info("hidden")
        try:
            raise KeyError("k")
        except KeyError:
            logger.exception("row %d", 7, user="ann")
        line = json.loads(stream.getvalue())
        self.assertEqual(
            [line["level"], line["msg"], line["context"], line["exception"]["class"]],
            ["ERROR", "row 7", {"user": "ann"}, "KeyError"],
        )

    def test_cloudpickle(self):
        from pyspark import cloudpickle

        self.assertEqual(pickle.loads(cloudpickle.dumps(lambda: 3))(), 3)


class WithoutSpark(unittest.TestCase):
    def test_what_needs_a_cluster_says_so_when_it_is_used(self):
        import pyspark.pandas as ps
        from pyspark.dbutils import DBUtils
        from pyspark.ml import Transformer
        from pyspark.util import JVM_INT_MAX

        class Own(Transformer):
            pass

        for name, use in [
            ("SparkSession", lambda: SparkSession.builder),
            ("col", lambda: F.col("a")),
            ("DataFrame", lambda: ps.DataFrame({})),
            ("DBUtils", DBUtils),
            ("Transformer", Own),
            ("JVM_INT_MAX", lambda: 1 < JVM_INT_MAX),
            ("JVM_INT_MAX", lambda: f"{JVM_INT_MAX}"),
        ]:
            with self.assertRaisesRegex(RuntimeError, rf"\.{name} is not available"):
                use()

    def test_a_hidden_built_in_is_explained(self):
        hiding = starred("pyspark.sql.functions")["max"]
        self.assertIsNot(hiding, builtins.max)
        self.assertRaisesRegex(RuntimeError, "call `builtins.max`", hiding, 1, 2)

    def test_decorated_functions_stay_callable(self):
        scalar = F.PandasUDFType.SCALAR
        for decorate in [
            F.udf("long"),
            F.udf(returnType=t.LongType(), useArrow=True),
            lambda f: F.udf(f, "long").asNondeterministic(),
            lambda f: F.udf(f=f, returnType="long"),
            F.pandas_udf("long"),
            F.pandas_udf(t.LongType(), scalar),
            F.pandas_udf(returnType="long", functionType=scalar),
            lambda f: F.pandas_udf(f, "long", scalar),
            F.arrow_udf("long"),
        ]:
            for function in (len, lambda text: 2):
                decorated = decorate(function)
                self.assertEqual([decorated("ab"), decorated.func("ab")], [2, 2])
                self.assertEqual(decorated.returnType, t.LongType())

    def test_a_decorated_class_gains_nothing_that_its_instances_see(self):
        @F.udtf(returnType="a int")
        class Handler:
            pass

        self.assertIs(Handler.asDeterministic().func, Handler)
        self.assertEqual(Handler.returnType.names, ["a"])
        instance = Handler()
        self.assertFalse(hasattr(instance, "func"))
        instance.func = len
        self.assertIs(instance.func, len)
