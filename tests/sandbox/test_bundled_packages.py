"""The packages that Databricks has installed, and functions import unannounced."""

import importlib
import importlib.metadata
import pickle
import unittest
from datetime import datetime, timedelta

SUMMER = datetime(2024, 7, 1, 12)


class Packages(unittest.TestCase):
    def test_pytz(self):
        import pytz

        lisbon = pytz.timezone("europe/lisbon")
        self.assertEqual(lisbon.localize(SUMMER).strftime("%Z %z"), "WEST +0100")
        self.assertIs(pickle.loads(pickle.dumps(lisbon)), lisbon)
        self.assertIn("Asia/Tokyo", pytz.common_timezones)
        self.assertEqual(pytz.country_timezones["jp"], ["Asia/Tokyo"])
        self.assertRaises(pytz.UnknownTimeZoneError, pytz.timezone, "Mars/Olympus")

    def test_dateutil(self):
        from dateutil import parser, relativedelta, tz

        new_york = tz.gettz("America/New York")
        self.assertEqual(new_york.utcoffset(SUMMER), timedelta(hours=-4))
        self.assertEqual(
            repr(new_york), "tzfile('/usr/share/zoneinfo/America/New_York')"
        )
        self.assertEqual(pickle.loads(pickle.dumps(new_york)), new_york)
        # dateutil's own database is from before Paraguay gave up its winter time.
        asuncion = tz.gettz("America/Asuncion")
        self.assertEqual(asuncion.utcoffset(datetime(2025, 7, 1)), timedelta(hours=-3))
        self.assertEqual(tz.gettz().utcoffset(SUMMER), timedelta())
        later = parser.parse("31 Jan 2024") + relativedelta.relativedelta(months=1)
        self.assertEqual(later, datetime(2024, 2, 29))

    def test_the_others(self):
        import attrs
        import pyparsing
        from defusedxml import ElementTree
        from packaging.version import Version
        from six.moves.urllib.parse import quote

        self.assertEqual(repr(attrs.make_class("P", ["x"])(1)), "P(x=1)")
        self.assertEqual(pyparsing.Word("ab").parse_string("abc")[0], "ab")
        self.assertEqual(ElementTree.fromstring("<a>b</a>").text, "b")
        self.assertLess(Version("1.0rc1"), Version("1.0"))
        self.assertEqual(quote("a b"), "a%20b")

    def test_versions(self):
        modules = {"pytz": "pytz", "python-dateutil": "dateutil", "six": "six"}
        for name, module in modules.items():
            version = importlib.import_module(module).__version__
            self.assertEqual(importlib.metadata.version(name), version)
