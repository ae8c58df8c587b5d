"""The base of a type that is stored as another."""

import importlib
from typing import Any, NoReturn

from pyspark.errors import PySparkNotImplementedError, PySparkTypeError
from pyspark.sql.types._base import Converted, DataType


def _missing(cls: type, method: str) -> NoReturn:
    raise PySparkNotImplementedError(
        f"{cls.__name__} must define {method}.", "NOT_IMPLEMENTED"
    )


class UserDefinedType(Converted):
    @classmethod
    def typeName(cls) -> str:
        return cls.__name__.lower()

    @classmethod
    def sqlType(cls) -> DataType:
        _missing(cls, "sqlType")

    @classmethod
    def module(cls) -> str:
        _missing(cls, "module")

    @classmethod
    def scalaUDT(cls) -> str:
        return ""

    def serialize(self, obj: Any) -> Any:
        _missing(type(self), "serialize")

    def deserialize(self, datum: Any) -> Any:
        _missing(type(self), "deserialize")

    def simpleString(self) -> str:
        return "udt"

    def jsonValue(self) -> dict[str, Any]:
        in_scala = {"class": self.scalaUDT()} if self.scalaUDT() else {}
        return {
            "type": "udt",
            **in_scala,
            "pyClass": f"{self.module()}.{type(self).__name__}",
            "sqlType": self.sqlType().jsonValue(),
        }

    @classmethod
    def fromJson(cls, json: dict[str, Any]) -> "UserDefinedType":
        module, _, name = json["pyClass"].rpartition(".")
        found = getattr(importlib.import_module(module), name, None)
        if not (isinstance(found, type) and issubclass(found, UserDefinedType)):
            raise PySparkTypeError(f"{json['pyClass']} is not a UserDefinedType.")
        return found()

    def _to_internal(self, value: Any) -> Any:
        return self.sqlType().toInternal(self.serialize(value))

    def _from_internal(self, stored: Any) -> Any:
        return self.deserialize(self.sqlType().fromInternal(stored))
