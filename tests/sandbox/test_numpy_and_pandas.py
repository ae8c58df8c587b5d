"""numpy and pandas act as 2.1 and 2.2 do."""

import unittest

import numpy as np
import pandas as pd


class OldLibraries(unittest.TestCase):
    def test_text_is_held_as_objects(self):
        self.assertEqual(pd.DataFrame({"a": ["x"]})["a"].dtype, "object")
        self.assertEqual(pd.Series(["a", None]).astype(str).tolist(), ["a", "None"])

    def test_times_are_in_nanoseconds(self):
        times = pd.to_datetime(pd.Series(["2024-01-01"]))
        self.assertEqual(times.astype("int64")[0] // 10**9, 1704067200)
        self.assertEqual(pd.to_datetime([1], unit="s", utc=True).unit, "ns")
        self.assertEqual(pd.to_timedelta(["1s"]).unit, "ns")
        self.assertEqual(pd.date_range("2024", periods=2).unit, "ns")

    def test_a_chosen_unit_is_kept(self):
        self.assertEqual(pd.date_range("2024", periods=2, unit="s").unit, "s")
        self.assertEqual(pd.to_datetime(np.array([1], "M8[s]")).unit, "s")

    def test_removed_names_of_numpy(self):
        self.assertEqual(np.trapz([1, 3]), 2)
        self.assertEqual(np.in1d([[1, 2]], [2]).tolist(), [False, True])
        self.assertEqual(np.row_stack([[1], [2]]).shape, (2, 1))
