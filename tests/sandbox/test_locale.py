"""What `locale` gives on Linux with C.UTF-8 and en_US.UTF-8 installed."""

import locale
import sys
import time
import unittest
from datetime import datetime


class Locales(unittest.TestCase):
    def setUp(self):
        self.addCleanup(
            locale.setlocale, locale.LC_ALL, locale.setlocale(locale.LC_ALL)
        )

    def test_a_missing_locale_is_refused_and_changes_nothing(self):
        before = locale.setlocale(locale.LC_ALL)
        for name in ("de_DE.UTF-8", "en_US", "English_United States", ("fr", "UTF-8")):
            with self.assertRaisesRegex(locale.Error, "^unsupported locale setting$"):
                locale.setlocale(locale.LC_ALL, name)
        self.assertEqual(locale.setlocale(locale.LC_ALL), before)

    def test_the_plain_locales(self):
        for name, result in [("POSIX", "C"), ("", "C.UTF-8"), ("C.utf8", "C.utf8")]:
            self.assertEqual(locale.setlocale(locale.LC_ALL, name), result)
            self.assertEqual(locale.format_string("%d", 1234, grouping=True), "1234")
            self.assertRaises(ValueError, locale.currency, 1)
            self.assertEqual(sorted("aB", key=locale.strxfrm), ["B", "a"])

    def test_numbers_and_money_in_en_us(self):
        locale.setlocale(locale.LC_ALL, "en_US.UTF-8")
        self.assertEqual(locale.getlocale(), ("en_US", "UTF-8"))
        self.assertEqual(locale.atof("1,234.5"), 1234.5)
        self.assertEqual(locale.format_string("%.1f", 1e6, True), "1,000,000.0")
        self.assertEqual(locale.currency(-1234.5, grouping=True), "-$1,234.50")
        self.assertEqual(locale.currency(3, international=True), "USD 3.00")

    def test_times_in_en_us(self):
        moment = time.gmtime(86400 * 40 + 3600 * 13)
        self.assertEqual(time.strftime("%x %X", moment), "02/10/70 13:00:00")
        locale.setlocale(locale.LC_TIME, ("en_US", "UTF-8"))
        self.assertEqual(time.strftime("%x %X", moment), "02/10/1970 01:00:00 PM")
        self.assertEqual(time.strftime("%c", moment), "Tue 10 Feb 1970 01:00:00 PM GMT")
        parsed = datetime.strptime("02/10/1970 01:00:00 PM", "%x %X")
        self.assertEqual(parsed, datetime(1970, 2, 10, 13))

    def test_each_category_has_its_own_locale(self):
        locale.setlocale(locale.LC_MONETARY, "en_US.utf8")
        mixture = locale.setlocale(locale.LC_ALL)
        locale.resetlocale()
        self.assertEqual(locale.localeconv()["currency_symbol"], "")
        locale.setlocale(locale.LC_ALL, mixture)
        self.assertEqual(locale.localeconv()["currency_symbol"], "$")
        self.assertEqual(locale.localeconv()["thousands_sep"], "")

    def test_the_default(self):
        self.assertEqual(locale.getdefaultlocale()[1], "UTF-8")

    @unittest.skipUnless(sys.platform == "wasi", "differs from Linux")
    def test_the_order_of_en_us_is_refused(self):
        locale.setlocale(locale.LC_ALL, "en_US.UTF-8")
        self.assertRaisesRegex(locale.Error, "cannot order", locale.strxfrm, "a")
        self.assertRaisesRegex(locale.Error, "cannot order", locale.strcoll, "a", "b")
