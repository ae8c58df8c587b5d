"""Folders that are built once, named by a hash of what went into them."""

from __future__ import annotations

import hashlib
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

KEPT_OF_EACH_KIND = 3


def fingerprint(parts: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        # With its length, so that two lists with the same concatenation differ.
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()[:24]


def cache_root(fallback: Path) -> Path:
    """The user's cache folder if it can be written, or else `fallback`."""
    try:
        configured = Path(os.environ.get("XDG_CACHE_HOME", ""))
        caches = configured if configured.is_absolute() else Path.home() / ".cache"
        woma = caches / "woma"
        # The host keeps compiled code beside the builds, and trusts only a private
        # folder.
        woma.mkdir(mode=0o700, parents=True, exist_ok=True)
        root = woma / "build"
        root.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except (OSError, RuntimeError):
        fallback.mkdir(parents=True, exist_ok=True)
        return fallback
    return root


class Cache:
    """Use it inside `locked()`, so that a second build waits for the first and takes
    its result.
    """

    def __init__(self, root: Path) -> None:
        self._root = root

    @contextmanager
    def locked(self) -> Iterator[None]:
        with (self._root / "lock").open("ab") as file:
            _lock(file.fileno())
            yield

    def entry(self, kind: str, key: str, make: Callable[[Path], None]) -> Path:
        """Returns the folder for `key`, after `make` has filled an empty one if there
        was none.
        """
        folder = self._root / f"{kind}-{key}"
        if not folder.is_dir():
            unfinished = self._root / f"unfinished-{kind}"
            shutil.rmtree(unfinished, ignore_errors=True)
            unfinished.mkdir()
            try:
                make(unfinished)
                unfinished.rename(folder)
            finally:
                shutil.rmtree(unfinished, ignore_errors=True)
        # `_prune` keeps the entries that were used last.
        now = time.time_ns()
        os.utime(folder, ns=(now, now))
        self._prune(kind)
        return folder

    def _prune(self, kind: str) -> None:
        newest_first = sorted(
            self._root.glob(f"{kind}-*"), key=lambda folder: -folder.stat().st_mtime_ns
        )
        for folder in newest_first[KEPT_OF_EACH_KIND:]:
            # Renamed first, so that an interrupted removal leaves nothing that looks
            # complete.
            unfinished = self._root / f"unfinished-{kind}"
            shutil.rmtree(unfinished, ignore_errors=True)
            folder.rename(unfinished)
            shutil.rmtree(unfinished, ignore_errors=True)


if sys.platform == "win32":
    import errno
    import msvcrt

    def _lock(descriptor: int) -> None:
        # `locking` gives up after ten seconds, and a build takes longer.
        while True:
            try:
                return msvcrt.locking(descriptor, msvcrt.LK_LOCK, 1)
            except OSError as error:
                if error.errno != errno.EDEADLOCK:
                    raise

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
