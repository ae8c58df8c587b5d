"""What all types share."""

import json
from typing import Any, NamedTuple


class DataType:
    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    @classmethod
    def typeName(cls) -> str:
        return cls.__name__.removesuffix("Type").lower()

    def simpleString(self) -> str:
        return self.typeName()

    def jsonValue(self) -> str | dict[str, Any]:
        return self.typeName()

    def json(self) -> str:
        return json.dumps(self.jsonValue(), separators=(",", ":"), sort_keys=True)

    @classmethod
    def fromDDL(cls, ddl: str) -> "DataType":
        """Reads a type such as `array<int>`, or columns such as `a INT, b STRING`."""
        from pyspark.sql.types._ddl import parse_ddl

        return parse_ddl(ddl)

    def needConversion(self) -> bool:
        """Whether Spark stores its values as other Python values."""
        return False

    def toInternal(self, obj: Any) -> Any:
        return None if obj is None else self._to_internal(obj)

    def fromInternal(self, obj: Any) -> Any:
        return None if obj is None else self._from_internal(obj)

    def _to_internal(self, value: Any) -> Any:
        return value

    def _from_internal(self, stored: Any) -> Any:
        return stored

    def _branches(self) -> "list[Branch]":
        """What `treeString` shows below it."""
        return []

    def _sql(self) -> str:
        return self.simpleString().upper()

    def _as_nullable(self) -> "DataType":
        return self


class Converted(DataType):
    def needConversion(self) -> bool:
        return True


class Branch(NamedTuple):
    name: str
    data_type: DataType
    # The name and the value of the flag that allows NULL.
    flag: tuple[str, bool] | None
