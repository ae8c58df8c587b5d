import sys
import unittest
from dataclasses import dataclass
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from pyspark.errors import PySparkValueError
from pyspark.sql import functions
from pyspark.sql.types import LongType, StructType
from pyspark.sql.udtf import AnalyzeResult


class Functions(unittest.TestCase):
    def test_decorators_leave_the_handler_as_it_is(self):
        class Handler:
            pass

        self.assertIs(functions.udtf(Handler), Handler)
        self.assertIs(functions.udtf(Handler, returnType="a int"), Handler)
        self.assertIs(
            functions.udtf(returnType="a int", useArrow=True)(Handler), Handler
        )
        for decorator in [
            functions.udf,
            functions.udf(),
            functions.udf("int"),
            functions.udf(returnType=LongType()),
        ]:
            self.assertIs(decorator(len), len)

    def test_an_analyze_result_can_be_extended(self):
        @dataclass
        class WithState(AnalyzeResult):
            state: int = 0

        result = WithState(StructType(), state=1)
        self.assertEqual(
            (result.withSinglePartition, result.partitionBy, result.state),
            (False, (), 1),
        )

    def test_what_needs_a_cluster_says_so(self):
        with self.assertRaisesRegex(
            ImportError, "SparkSession is not available inside a function"
        ):
            from pyspark.sql import SparkSession  # noqa: F401

    def test_errors_carry_their_class(self):
        error = PySparkValueError("Too long.", errorClass="TOO_LONG")
        self.assertIsInstance(error, ValueError)
        self.assertEqual(
            (str(error), error.getCondition()), ("[TOO_LONG] Too long.", "TOO_LONG")
        )
