"""What `time` and `datetime` give on Python 3.12 with glibc, in UTC."""

import copy
import logging
import os
import pickle
import sys
import time
import unittest
from datetime import date, datetime, timedelta, timezone
from datetime import time as time_of_day
from importlib.util import find_spec

MOMENT = datetime(2024, 3, 4, 17, 8, 9, 120)


class Strftime(unittest.TestCase):
    def test_directives_flags_and_widths(self):
        for format, expected in {
            "%-d/%-m %k|%l %P": "4/3 17| 5 pm",
            "%^a %#B %#p %^c": "MON MARCH pm MON MAR  4 17:08:09 2024",
            "%10A|%010b|%_5d|%6Y|%-3H": "    Monday|0000000Mar|    4|002024| 17",
            "%Ey %Od %EY %Ed": "24 04 2024 %Ed",
            "%G-W%V-%u %j %U %W %C": "2024-W10-1 064 09 10 20",
            "%s": "1709572089",
            "%F %T.%f %p": "2024-03-04 17:08:09.000120 PM",
            "%S.%L %N %+ %Q 100%": "09.%L %N %+ %Q 100%",
            "%Y年%-m月%-d日 é": "2024年3月4日 é",
            "%z%Z": "",
            "": "",
        }.items():
            self.assertEqual(MOMENT.strftime(format), expected)
            self.assertEqual(format and f"{MOMENT:{format}}", expected)

    def test_dates_and_times(self):
        self.assertEqual(date(987, 6, 5).strftime("%Y %F %G %C"), "987 987-06-05 987 9")
        subclass = type("Day", (date,), {})
        self.assertEqual(subclass(1, 1, 1).strftime("%F %%Y"), "1-01-01 %Y")
        self.assertEqual(time_of_day(7, 5).strftime("%l:%M%P"), " 7:05am")

    def test_zones(self):
        aware = MOMENT.replace(tzinfo=timezone(timedelta(hours=-3.5), "NST"))
        self.assertEqual(aware.strftime("%z %:z %Z"), "-0330 -03:30 NST")
        self.assertEqual(time.strftime("%Z %z", time.gmtime(0)), "GMT +0000")
        self.assertEqual(time.strftime("%Z %z", time.localtime(0)), "UTC +0000")
        self.assertEqual(time.strftime("%Z"), "UTC")

    def test_a_bad_field_is_refused(self):
        with self.assertRaisesRegex(ValueError, "month out of range"):
            time.strftime("%Y", (2024, 13, 1, 0, 0, 0, 0, 1, 0))

    @unittest.skipUnless(find_spec("pandas"), "needs pandas")
    def test_pandas(self):
        # Not named in an import, which would choose the scientific runtime.
        pandas = sys.modules["pandas"]
        self.assertEqual(pandas.Timestamp(MOMENT).strftime("%l%P %L"), " 5pm %L")
        series = pandas.Series([MOMENT])
        self.assertEqual(list(series.dt.strftime("%^b %k")), ["MAR 17"])


class Strptime(unittest.TestCase):
    def test_later_directives_are_refused(self):
        for text, format in [("4", "%-d"), ("4", "%e"), ("17:08", "%R"), ("x", "%F")]:
            with self.assertRaisesRegex(ValueError, "bad directive"):
                datetime.strptime(text, format)
        self.assertRaises(ValueError, datetime.strptime, "4", "%d%")

    def test_what_does_not_match(self):
        for text, format in [(" 7", "%H"), ("+05", "%z"), ("1", "%d%z"), ("1x", "%d.")]:
            with self.assertRaisesRegex(ValueError, "does not match"):
                datetime.strptime(text, format)

    def test_what_matches(self):
        self.assertEqual(datetime.strptime("03-04", "%m-%d"), datetime(1900, 3, 4))
        self.assertEqual(datetime.strptime("٢٠٢٠", "%Y"), datetime(2020, 1, 1))
        whole = MOMENT.replace(microsecond=0)
        self.assertEqual(datetime.strptime(whole.ctime(), "%c"), whole)
        parsed = datetime.strptime("(4)  mar 24 5% Z", "(%d) %b %y %H%% %z")
        self.assertEqual(parsed.isoformat(), "2024-03-04T05:00:00+00:00")
        parsed = datetime.strptime("23-03:30", "%H%z")
        self.assertEqual(parsed.isoformat(), "1900-01-01T23:00:00-03:30")


class Clocks(unittest.TestCase):
    def test_zone_names(self):
        self.assertEqual(time.gmtime(0).tm_zone, "GMT")
        self.assertEqual(time.gmtime(86400)[:], (1970, 1, 2, 0, 0, 0, 4, 2, 0))
        self.assertEqual(time.tzname, ("UTC", "UTC"))

    def test_mktime(self):
        self.assertEqual(time.mktime((1970, 1, 2, 0, 0, 0, 0, 0, -1)), 86400)
        self.assertEqual(time.mktime((1970, 1, 2, 0, 0, 0, 0, 0, 1)), 82800)

    def test_the_functions_act_like_built_in_ones(self):
        class InGmt(logging.Formatter):
            converter = time.gmtime

        record = logging.makeLogRecord({"created": 0})
        self.assertEqual(InGmt().formatTime(record, "%Y %Z"), "1970 GMT")
        self.assertIs(pickle.loads(pickle.dumps(time.strftime)), time.strftime)
        self.assertIs(copy.deepcopy(time.gmtime), time.gmtime)

    def test_clocks_by_number(self):
        self.assertAlmostEqual(time.clock_gettime(0), time.time(), delta=60)
        monotonic = time.clock_gettime_ns(time.CLOCK_MONOTONIC)
        self.assertLessEqual(monotonic, time.monotonic_ns())
        self.assertLessEqual(time.thread_time(), time.thread_time_ns() / 1e9)
        self.assertGreater(time.clock_getres(time.CLOCK_PROCESS_CPUTIME_ID), 0)
        self.assertRaises(OSError, time.clock_gettime, 99)

    @unittest.skipUnless(sys.platform == "wasi", "differs from Linux")
    def test_tzset_takes_only_utc(self):
        self.addCleanup(os.environ.pop, "TZ")
        os.environ["TZ"] = "Etc/UTC"
        time.tzset()
        os.environ["TZ"] = "Asia/Tokyo"
        self.assertRaisesRegex(NotImplementedError, "always UTC", time.tzset)
