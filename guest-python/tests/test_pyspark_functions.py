import sys
import unittest
from dataclasses import dataclass
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from pyspark import TaskContext, _modules, taskcontext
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

            def handler():
                pass

            self.assertIs(decorator(handler), handler)

    def test_an_analyze_result_can_be_extended(self):
        @dataclass
        class WithState(AnalyzeResult):
            state: int = 0

        result = WithState(StructType(), state=1)
        self.assertEqual(
            (result.withSinglePartition, result.partitionBy, result.state),
            (False, (), 1),
        )

    def test_every_listed_name_can_be_imported(self):
        self.assertGreater(len(_modules._LISTS), 200)
        for module in _modules._LISTS:
            exec(f"import {module}\nfrom {module} import *", {})
            for name in _modules._entries_of(module):
                exec(f"from {module} import {name}", {})

    def test_the_task_context_follows_the_running_task(self):
        taskcontext._begin_task({"user": "ann"}, stage_id=3, task_attempt_id=4)
        self.addCleanup(taskcontext._end_task)
        context = TaskContext.get()
        self.assertEqual(
            [context.stageId(), context.partitionId(), context.taskAttemptId()],
            [3, 0, 4],
        )
        self.assertEqual(
            [context.attemptNumber(), context.cpus(), context.resources()], [0, 1, {}]
        )
        self.assertEqual(context.getLocalProperty("user"), "ann")
        taskcontext._begin_task({})
        self.assertIsNone(context.getLocalProperty("user"))
        self.assertRaisesRegex(
            RuntimeError, "NOT_IN_BARRIER_STAGE", taskcontext.BarrierTaskContext.get
        )
        taskcontext._end_task()
        self.assertIsNone(TaskContext.get())

    def test_errors_carry_their_class(self):
        error = PySparkValueError("Too long.", errorClass="TOO_LONG")
        self.assertIsInstance(error, ValueError)
        self.assertEqual(
            (str(error), error.getCondition()), ("[TOO_LONG] Too long.", "TOO_LONG")
        )
