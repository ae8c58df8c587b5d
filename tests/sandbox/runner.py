"""Runs a file of this folder inside a sandbox.

tests/engine/sandbox_python.rs appends this to each `test_*.py`, and makes the whole a
function whose handler is `run_tests`.
"""

import io
import sys
import unittest


def run_tests():
    """Returns the report if a test failed or none ran, and else `passed`."""
    suite = unittest.defaultTestLoader.loadTestsFromModule(sys.modules[__name__])
    report = io.StringIO()
    result = unittest.TextTestRunner(report).run(suite)
    has_passed = result.wasSuccessful() and result.testsRun > 0
    return "passed" if has_passed else report.getvalue()
