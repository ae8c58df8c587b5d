import json
import sys
import unittest
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

try:
    import numpy as np
    import pandas as pd
except ModuleNotFoundError:
    raise unittest.SkipTest("the scientific row pump needs numpy and pandas") from None

from pyspark.sql.udtf import SkipRestOfInputTableException
from woma_guest import columns
from woma_guest.failures import Failure
from woma_guest.output import Output
from woma_science import pump
from woma_science.pump import reader, series
from woma_science.pump.writer import Writer

INTS = {"type": "array", "elementType": "integer"}


def output(
    data_type, body="", pandas_style=False, track_rows=False, max_row_bytes=1000
):
    row = columns.parse(
        json.dumps({"type": "struct", "fields": [{"name": "c", "type": data_type}]}),
        None,
    )
    function = SimpleNamespace(name="f", body=body, pandas_style=pandas_style)
    return Output(function, row, track_rows=track_rows, max_row_bytes=max_row_bytes)


def encode(shape, values):
    writer = Writer(shape)
    for value in values:
        writer.write((value,), 0)
    return writer.flush()


def converted(data_type, *values, **options):
    shape = output(data_type, **options)
    return reader.read(shape.columns, encode(shape, values))[1][0].values()


def run(handler, inputs, starts=(), rows=2, pandas_style=False):
    """Takes and returns one BIGINT column.

    Returns each result with the index of its input row.
    """
    argument = output("long")
    shape = output("long", pandas_style=pandas_style, track_rows=True)
    arguments = SimpleNamespace(parts=lambda: ((False,), argument.columns, (), b""))
    running = pump.start(handler, isinstance(handler, type), arguments, shape)
    results = []
    for number, values in enumerate(inputs, 1):
        running.feed(encode(argument, values), list(starts), number == len(inputs))
        drained = False
        while not drained:
            batch, drained, _ = running.run(rows, 1 << 20, 1000)
            count, vectors = reader.read(shape.columns, batch)
            assert count <= rows
            results += zip(*(vector.values() for vector in vectors), strict=True)
    return results


class Values(unittest.TestCase):
    def test_every_type_comes_back(self):
        samples = [
            ("boolean", True),
            ("byte", -128),
            ("float", 0.5),
            ("decimal(38,2)", Decimal("-" + "9" * 36 + ".99")),
            ("string", "é"),
            ("binary", b"\xff"),
            ("date", date.min),
            ("timestamp", datetime.max),
            ("time(6)", time.max),
            ("interval day to second", timedelta(-1)),
            (INTS, [1, None]),
            ({"type": "map", "keyType": INTS, "valueType": "string"}, {(1,): None}),
            ({"type": "struct", "fields": [{"name": "a", "type": "void"}]}, (None,)),
        ]
        for data_type, value in samples:
            with self.subTest(data_type):
                self.assertEqual(
                    converted(data_type, value, None, value), [value, None, value]
                )

    def test_missing_values_are_null(self):
        self.assertEqual(
            converted("timestamp", pd.NaT, pd.NA, np.datetime64("NaT", "s")), [None] * 3
        )

    def test_nan_is_null_only_for_pandas_and_only_where_it_does_not_fit(self):
        self.assertEqual(converted("string", np.nan), ["NaN"])
        self.assertEqual(converted("string", np.nan, body="import pandas"), [None])
        self.assertTrue(np.isnan(converted("double", np.nan, body="import pandas")[0]))

    def test_arrays(self):
        self.assertEqual(
            converted(INTS, np.arange(2), pd.Series([None, 3], dtype="Int64")),
            [[0, 1], [None, 3]],
        )

    def test_loss_is_refused(self):
        for data_type, value in (
            (INTS, np.array([1 << 31])),
            ("timestamp", pd.Timestamp(1)),
            ("long", np.arange(2)),
        ):
            self.assertRaisesRegex(
                Failure, "UDTF_RETURN_TYPE_MISMATCH", converted, data_type, value
            )

    def test_a_huge_row_is_refused_before_it_is_written(self):
        nested = {"type": "array", "elementType": INTS}
        self.assertRaisesRegex(
            Failure, "ROW_SIZE_LIMIT", converted, nested, [[1] * 200] * 10**6
        )


class LifeCycle(unittest.TestCase):
    def test_partitions_skipping_and_terminate(self):
        class Handler:
            total = 0

            def eval(self, value):
                self.total += value
                yield (value,)
                if value == 2:
                    raise SkipRestOfInputTableException

            def terminate(self):
                return [(-self.total,)]

        expected = [(1, 0), (2, 1), (-3, 1), (4, 3), (-4, 3)]
        for rows in (1, 2, 100):
            self.assertEqual(
                run(Handler, [[1, 2, 3, 4]], starts=[0, 3], rows=rows), expected
            )

    def test_a_scalar_function(self):
        self.assertEqual(run(abs, [[-1, -2, -3], []]), [(1, 0), (2, 1), (3, 2)])


class Batches(unittest.TestCase):
    def results(self, handler):
        return [
            value
            for value, _ in run(handler, [[1], [2, None, 4], []], pandas_style=True)
        ]

    def test_a_streaming_handler_runs_once(self):
        events = []

        def handler(batches):
            events.append("start")
            yield from (batch * 2 for batch in batches)
            events.append("end")

        self.assertEqual(self.results(handler), [2, 4, None, 8])
        self.assertEqual(events, ["start", "end"])

    def test_times_arrive_in_nanoseconds_if_they_fit(self):
        shape = output("timestamp")
        for moment, unit in ((datetime(2024, 1, 1), "ns"), (datetime.max, "us")):
            (vector,) = reader.read(shape.columns, encode(shape, [moment, None]))[1]
            times = series.argument(vector, 2, is_constant=False)
            self.assertEqual(times.dtype, f"datetime64[{unit}]")
            self.assertEqual(times.tolist(), [moment, pd.NaT])

    def test_a_handler_may_read_ahead(self):
        self.assertEqual(
            self.results(lambda batches: [pd.concat(batches)]), [1, 2, None, 4]
        )

    def test_another_number_of_rows_is_refused(self):
        for handler in (
            lambda batches: (batch[1:] for batch in batches),
            lambda batches: (batch for batch in batches for _ in range(2)),
            lambda batches: [next(batches)],
        ):
            self.assertRaisesRegex(
                Failure, "RESULT_LENGTH_MISMATCH", self.results, handler
            )
