"""The logger that writes each record as a line of JSON."""

import json
import logging
import traceback
from typing import Any, cast


class JSONFormatter(logging.Formatter):
    default_msec_format = "%s.%03d"

    def __init__(self, ensure_ascii: bool = False) -> None:
        super().__init__()
        self._ensure_ascii = ensure_ascii

    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, object] = {
            "ts": self.formatTime(record, self.datefmt),
            "level": record.levelname,
            "logger": record.name,
            "msg": record.getMessage(),
            "context": getattr(record, "context", {}),
        }
        if record.exc_info:
            line["exception"] = _described(record.exc_info[1])
        return json.dumps(line, ensure_ascii=self._ensure_ascii)


def _described(error: BaseException | None) -> dict[str, object]:
    frames = traceback.extract_tb(error.__traceback__ if error else None)
    return {
        "class": type(error).__name__ if error else "UnknownException",
        "msg": str(error),
        "stacktrace": [
            {"class": None, "method": name, "file": file, "line": str(number)}
            for file, number, name, _ in frames
        ],
    }


class PySparkLogger(logging.Logger):
    """The keywords of a call, as in `logger.warning("late", id=7)`, are its context."""

    def __init__(self, name: str = "PySparkLogger") -> None:
        super().__init__(name, logging.WARNING)
        self.addHandler(logging.StreamHandler())

    @staticmethod
    def getLogger(name: str | None = None) -> "PySparkLogger":
        usual = logging.getLoggerClass()
        logging.setLoggerClass(PySparkLogger)
        try:
            return cast(PySparkLogger, logging.getLogger(name))
        finally:
            logging.setLoggerClass(usual)

    def addHandler(self, hdlr: logging.Handler) -> None:
        hdlr.setFormatter(JSONFormatter())
        super().addHandler(hdlr)

    def _log(self, level: int, msg: object, args: Any, **context: Any) -> None:  # type: ignore[override]
        names = ("exc_info", "stack_info", "stacklevel")
        options = {name: context.pop(name) for name in names if name in context}
        super()._log(level, msg, args, extra={"context": context}, **options)
