"""Standard output and standard error."""

import sys
from typing import TextIO

_installed: list[TextIO] = []


def install() -> None:
    for name, descriptor in (("stdout", 1), ("stderr", 2)):
        stream = open(
            descriptor,
            "w",
            buffering=1,
            encoding="utf-8",
            errors="backslashreplace",
            closefd=False,
        )
        _installed.append(stream)
        setattr(sys, name, stream)
        setattr(sys, f"__{name}__", stream)


def flush() -> None:
    """Flushes what a function put in place of the streams, and then the streams, which
    it may wrap.
    """
    stdout = getattr(sys, "stdout", None)
    stderr = getattr(sys, "stderr", None)
    for stream in (stdout, stderr, *_installed):
        # The function may have closed a stream, or put anything in its place.
        try:
            stream.flush()  # type: ignore[union-attr]
        except BaseException:
            pass
