import os
import sys
import tempfile
import unittest
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[1] / "runtime"))

from builder.cache import KEPT_OF_EACH_KIND, Cache, cache_root
from builder.tools import BuildError


class CacheTest(unittest.TestCase):
    def setUp(self):
        self.root = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.cache = Cache(self.root)

    def test_an_entry_is_made_once(self):
        make = mock.Mock()
        self.assertEqual(
            self.cache.entry("guest", "a", make), self.cache.entry("guest", "a", make)
        )
        make.assert_called_once()

    def test_a_failure_leaves_nothing(self):
        with self.assertRaises(BuildError):
            self.cache.entry("guest", "a", mock.Mock(side_effect=BuildError))
        self.assertEqual(list(self.root.iterdir()), [])

    def test_the_entries_used_last_are_kept(self):
        for key in "abcadae":
            self.cache.entry("guest", key, mock.Mock())
        kept = {folder.name for folder in self.root.iterdir()}
        self.assertEqual(len(kept), KEPT_OF_EACH_KIND)
        self.assertLessEqual({"guest-a", "guest-e"}, kept)

    def test_the_fallback_serves_when_the_cache_cannot_be_written(self):
        (self.root / "file").touch()
        with mock.patch.dict(os.environ, XDG_CACHE_HOME=str(self.root / "file")):
            self.assertEqual(cache_root(self.root / "out"), self.root / "out")
