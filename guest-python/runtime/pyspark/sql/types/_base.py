"""What all types share."""

import json
from typing import Any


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

    def _sql(self) -> str:
        return self.simpleString().upper()

    def _as_nullable(self) -> "DataType":
        return self
