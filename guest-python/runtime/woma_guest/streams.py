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
        )  # noqa: SIM115
        _installed.append(stream)
        setattr(sys, name, stream)
        setattr(sys, f"__{name}__", stream)


def flush() -> None:
    """Flushes what a function put in place of the streams, and then the streams, which
    it may wrap.
    """
    for stream in (
        getattr(sys, "stdout", None),
        getattr(sys, "stderr", None),
        *_installed,
    ):
        try:  # noqa: SIM105
            stream.flush()  # type: ignore[union-attr]
        except BaseException:
            pass
