"""PySpark's exceptions. One that is named after a built-in exception is that too.

`_modules` makes the others, which derive from `PySparkException` alone.
"""

from collections.abc import Mapping, Sequence
from pickle import PicklingError


class PySparkException(Exception):
    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        # A traceback names an exception by its module.
        if cls.__module__ == __name__:
            cls.__module__ = "pyspark.errors"

    __module__ = "pyspark.errors"

    def __init__(
        self,
        message: str | None = None,
        errorClass: str | None = None,
        messageParameters: Mapping[str, str] | None = None,
        contexts: Sequence[object] | None = None,
    ) -> None:
        self._contexts = list(contexts or ())
        self._error_class = errorClass
        self._parameters = (
            None if messageParameters is None else dict(messageParameters)
        )
        if message is None:
            message = ", ".join(
                f"{key}: {value}" for key, value in (messageParameters or {}).items()
            )
        self._message = message
        super().__init__(message)

    def getCondition(self) -> str | None:
        return self._error_class

    getErrorClass = getCondition

    def getMessageParameters(self) -> dict[str, str] | None:
        return self._parameters

    def getMessage(self) -> str:
        return str(self)

    def getQueryContext(self) -> list[object]:
        return self._contexts

    def getBreakingChangeInfo(self) -> None:
        return None

    def getSqlState(self) -> None:
        return None

    def __str__(self) -> str:
        return (
            f"[{self._error_class}] {self._message}"
            if self._error_class
            else self._message
        )


class AnalysisException(PySparkException):
    pass


class ParseException(AnalysisException):
    pass


class TempTableAlreadyExistsException(AnalysisException):
    pass


class IllegalArgumentException(PySparkException):
    pass


class NumberFormatException(IllegalArgumentException):
    pass


class PySparkPicklingError(PySparkException, PicklingError):
    pass


class PySparkAssertionError(PySparkException, AssertionError):
    pass


class PySparkAttributeError(PySparkException, AttributeError):
    pass


class PySparkImportError(PySparkException, ImportError):
    pass


class PySparkIndexError(PySparkException, IndexError):
    pass


class PySparkKeyError(PySparkException, KeyError):
    pass


class PySparkNotImplementedError(PySparkException, NotImplementedError):
    pass


class PySparkRuntimeError(PySparkException, RuntimeError):
    pass


class PySparkTypeError(PySparkException, TypeError):
    pass


class PySparkValueError(PySparkException, ValueError):
    pass
