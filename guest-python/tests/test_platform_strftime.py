import os
import platform
import random
import sys
import time
import unittest
from datetime import datetime, timedelta, timezone
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from woma_platform import date_strftime
from woma_platform.strftime import strftime

LETTERS = "aAbBcCdDeFgGhHIjklmMnpPrRsStTuUVwWxXyYzZ%" + "fEOLNq+:. "
TEXTS = ["", "", " ", "-", "T", ".123456", "000042", "%", "Z"]
# From 3.12.8, Python keeps what is not ASCII away from the C library.
if sys.version_info < (3, 12):
    LETTERS += "éß年"
    TEXTS += ["年", "é"]


def random_directive(draw):
    flags = "".join(draw.choices("-_0^#", k=draw.choice([0, 0, 0, 1, 1, 2, 3])))
    width = draw.choice([""] * 12 + ["1", "2", "3", "5", "12", "30", "300", "2000"])
    modifier = draw.choice([""] * 6 + ["E", "O"])
    return f"%{flags}{width}{modifier}{draw.choice(LETTERS)}"


def random_time(draw):
    year = draw.choice([draw.randint(1970, 2040), draw.randint(-120, 12000)])
    # Weeks are hardest around the new year.
    day = draw.choice([draw.randint(1, 365), draw.randint(-4, 4)])
    seconds = time.mktime((year, 1, day, 0, 0, draw.randrange(86400), 0, 0, 0))
    moment = time.gmtime(seconds)
    fields = (*moment[:8], draw.choice([-1, 0, 1]))
    zone = draw.choice([("Cet", 3600), ("NST", -12600), ("", 59), (None, None)])
    return draw.choice([moment, fields, time.struct_time(fields + zone)])


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except (TypeError, ValueError, OverflowError) as error:
        return type(error), str(error)


@unittest.skipIf(sys.version_info >= (3, 13), "later versions pad early years")
@unittest.skipUnless(platform.libc_ver()[0] == "glibc", "compares with glibc")
class AgainstGlibc(unittest.TestCase):
    def setUp(self):
        self.addCleanup(time.tzset)
        self.enterContext(mock.patch.dict(os.environ, TZ="UTC"))
        time.tzset()

    def check(self, *arguments):
        expected = outcome(time.strftime, *arguments)
        self.assertEqual(outcome(strftime, *arguments), expected, arguments)

    def test_random_formats_and_times(self):
        draw = random.Random(14)
        for _ in range(4000):
            count = draw.randint(1, 4)
            pieces = (random_directive(draw) + draw.choice(TEXTS) for _ in range(count))
            format = "".join(pieces)
            # The second time, the format has its plan.
            self.check(format, random_time(draw))
            self.check(format, random_time(draw))

    def test_random_dates(self):
        draw = random.Random(14)
        zones = [None, timezone(timedelta(hours=-3.5), "N%dT")]
        for _ in range(3000):
            start = datetime(draw.choice([1, 999, 1000, 2024]), 1, 1)
            moment = start + timedelta(days=draw.random() * draw.choice([5, 400]))
            day = draw.choice(
                [moment.date(), moment.replace(tzinfo=draw.choice(zones))]
            )
            pieces = (random_directive(draw) + draw.choice(TEXTS) for _ in range(2))
            format = "".join(pieces)
            text = date_strftime.strftime(day, format)
            self.assertEqual(text, day.strftime(format), (day, format))

    def test_a_format_that_ends_too_soon(self):
        for format in ("", "%", "a%", "%-", "%5", "%^E", "%05O", "%%%"):
            self.check(format, time.gmtime(0))
            self.check(format + "123456", time.gmtime(0))

    def test_a_fraction_in_the_format(self):
        for format in ("%S.{}", "%S{}Z", "{}%d", "%T.{} %p", "%%{}", "%E{}", "%%d{}"):
            for fraction in ("000000", "000120", "999999"):
                self.check(format.format(fraction), time.gmtime(86399))

    def test_fields_out_of_range(self):
        for index in range(9):
            for value in (-9, -2, -1, 0, 7, 13, 24, 32, 60, 62, 367, 2**31, 1.5, "1"):
                fields = [2024, 3, 4, 5, 6, 7, 0, 64, 0]
                fields[index] = value
                self.check("%F %T %a %j %U", tuple(fields))
                if index < 8:
                    self.check("%Y", time.struct_time(fields))

    def test_arguments_of_the_wrong_type(self):
        self.check("%Y", None)
        self.check("%Y", [2024, 3, 4, 5, 6, 7, 0, 64, 0])
        self.check("%Y", (2024, 3, 4))
        self.check(b"%Y", time.gmtime(0))
        self.check(None, time.gmtime(0))
