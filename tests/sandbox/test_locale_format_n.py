"""Apart from test_locale.py, as the whole of a function's source counts."""

import locale
import unittest


class FormatTypeN(unittest.TestCase):
    def test_en_us_is_refused_to_a_function_that_uses_it(self):
        with self.assertRaisesRegex(locale.Error, "unsupported locale setting.*'n'"):
            locale.setlocale(locale.LC_ALL, "en_US.UTF-8")
        self.assertEqual(f"{1234:n}", "1234")
