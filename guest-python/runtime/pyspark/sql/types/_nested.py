"""Arrays, maps and structs, and the JSON form that nests them."""

import json as _json
import re
from collections.abc import Iterator
from typing import Any, NoReturn, Self, overload

from pyspark.errors import (
    PySparkIndexError,
    PySparkKeyError,
    PySparkTypeError,
    PySparkValueError,
)
from pyspark.sql._row import Row, _named_row
from pyspark.sql.types._atomic import StringType, _Parameterized
from pyspark.sql.types._base import Branch, Converted, DataType
from pyspark.sql.types._user_defined import UserDefinedType

Json = dict[str, Any]

# A field's JSON keeps collations in its metadata, by the path of each string.
_COLLATIONS = "__COLLATIONS"
_ESCAPES = str.maketrans({chr(7 + n): f"\\{c}" for n, c in enumerate("abtnvfr")})


def _checked(data_type: object, parameter: str) -> DataType:
    if not isinstance(data_type, DataType):
        raise PySparkTypeError(
            f"{parameter} must be a DataType such as StringType(), not {data_type!r}."
        )
    return data_type


class ArrayType(DataType):
    def __init__(self, elementType: DataType, containsNull: bool = True) -> None:
        self.elementType = _checked(elementType, "elementType")
        self.containsNull = containsNull

    def __repr__(self) -> str:
        return f"ArrayType({self.elementType!r}, {self.containsNull})"

    def simpleString(self) -> str:
        return f"array<{self.elementType.simpleString()}>"

    def jsonValue(self) -> Json:
        return {
            "type": "array",
            "elementType": self.elementType.jsonValue(),
            "containsNull": self.containsNull,
        }

    @classmethod
    def fromJson(cls, json: Json) -> Self:
        return cls(
            _parse_datatype_json_value(json["elementType"]), json["containsNull"]
        )

    def needConversion(self) -> bool:
        return self.elementType.needConversion()

    def _to_internal(self, value: Any) -> Any:
        convert = self.elementType.toInternal
        return list(map(convert, value)) if self.needConversion() else value

    def _from_internal(self, stored: Any) -> Any:
        convert = self.elementType.fromInternal
        return list(map(convert, stored)) if self.needConversion() else stored

    def _branches(self) -> list[Branch]:
        flag = ("containsNull", self.containsNull)
        return [Branch("element", self.elementType, flag)]

    def toNullable(self) -> "ArrayType":
        return ArrayType(self.elementType._as_nullable())

    _as_nullable = toNullable

    def _sql(self) -> str:
        return f"ARRAY<{self.elementType._sql()}>"


class MapType(DataType):
    def __init__(
        self, keyType: DataType, valueType: DataType, valueContainsNull: bool = True
    ) -> None:
        self.keyType = _checked(keyType, "keyType")
        self.valueType = _checked(valueType, "valueType")
        self.valueContainsNull = valueContainsNull

    def __repr__(self) -> str:
        return (
            f"MapType({self.keyType!r}, {self.valueType!r}, {self.valueContainsNull})"
        )

    def simpleString(self) -> str:
        return f"map<{self.keyType.simpleString()},{self.valueType.simpleString()}>"

    def jsonValue(self) -> Json:
        return {
            "type": "map",
            "keyType": self.keyType.jsonValue(),
            "valueType": self.valueType.jsonValue(),
            "valueContainsNull": self.valueContainsNull,
        }

    @classmethod
    def fromJson(cls, json: Json) -> Self:
        key = _parse_datatype_json_value(json["keyType"])
        value = _parse_datatype_json_value(json["valueType"])
        return cls(key, value, json["valueContainsNull"])

    def needConversion(self) -> bool:
        return self.keyType.needConversion() or self.valueType.needConversion()

    def _to_internal(self, value: dict[Any, Any]) -> dict[Any, Any]:
        keys = map(self.keyType.toInternal, value)
        values = map(self.valueType.toInternal, value.values())
        return dict(zip(keys, values, strict=True))

    def _from_internal(self, stored: dict[Any, Any]) -> dict[Any, Any]:
        keys = map(self.keyType.fromInternal, stored)
        values = map(self.valueType.fromInternal, stored.values())
        return dict(zip(keys, values, strict=True))

    def _branches(self) -> list[Branch]:
        flag = ("valueContainsNull", self.valueContainsNull)
        return [
            Branch("key", self.keyType, None),
            Branch("value", self.valueType, flag),
        ]

    def toNullable(self) -> "MapType":
        return MapType(self.keyType._as_nullable(), self.valueType._as_nullable())

    _as_nullable = toNullable

    def _sql(self) -> str:
        return f"MAP<{self.keyType._sql()}, {self.valueType._sql()}>"


class StructField(DataType):
    def __init__(
        self,
        name: str,
        dataType: DataType,
        nullable: bool = True,
        metadata: Json | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise PySparkTypeError(f"A field's name must be a string, not {name!r}.")
        self.name = name
        self.dataType = _checked(dataType, "dataType")
        self.nullable = nullable
        self.metadata = metadata or {}

    def __repr__(self) -> str:
        return f"StructField('{self.name}', {self.dataType!r}, {self.nullable})"

    @classmethod
    def typeName(cls) -> NoReturn:
        raise PySparkTypeError(
            "A field has no typeName; its dataType has.", "INVALID_TYPENAME_CALL"
        )

    def simpleString(self) -> str:
        return f"{self.name}:{self.dataType.simpleString()}"

    def jsonValue(self) -> Json:
        data_type = self.dataType
        metadata = self.metadata
        if collations := self.getCollationMetadata():
            data_type = _with_collations(data_type, self.name, {})
            metadata = {**metadata, _COLLATIONS: collations}
        return {
            "name": self.name,
            "type": data_type.jsonValue(),
            "nullable": self.nullable,
            "metadata": metadata,
        }

    @classmethod
    def fromJson(cls, json: Json) -> Self:
        data_type = _parse_datatype_json_value(json["type"])
        metadata = dict(json.get("metadata") or {})
        field = cls(json["name"], data_type, json.get("nullable", True), metadata)
        if collations := field.getCollationsMap(metadata):
            field.dataType = _with_collations(data_type, field.name, collations)
            del metadata[_COLLATIONS]
        return field

    def getCollationMetadata(self) -> dict[str, str]:
        return {
            path: self.schemaCollationValue(string)
            for path, string in _strings_in(self.dataType, self.name)
            if not string.isUTF8BinaryCollation()
        }

    def getCollationsMap(self, metadata: Json | None) -> dict[str, str]:
        stored = (metadata or {}).get(_COLLATIONS, {})
        return {path: value.rpartition(".")[2] for path, value in stored.items()}

    def schemaCollationValue(self, dt: StringType) -> str:
        return f"{dt.collationProvider(dt.collation)}.{dt.collation}"

    def needConversion(self) -> bool:
        return self.dataType.needConversion()

    def _to_internal(self, value: Any) -> Any:
        return self.dataType.toInternal(value)

    def _from_internal(self, stored: Any) -> Any:
        return self.dataType.fromInternal(stored)

    def _ddl(self, separator: str) -> str:
        is_plain = re.fullmatch(r"[A-Za-z_]\w*", self.name, re.ASCII)
        name = self.name if is_plain else "`" + self.name.replace("`", "``") + "`"
        text = (
            name
            + separator
            + self.dataType._sql()
            + ("" if self.nullable else " NOT NULL")
        )
        if "comment" in self.metadata:
            text += (
                " COMMENT '"
                + re.sub(r"['\\]", r"\\\g<0>", self.metadata["comment"])
                + "'"
            )
        return text


class StructType(Converted):
    def __init__(self, fields: list[StructField] | None = None) -> None:
        self.fields = list(fields or ())
        for field in self.fields:
            if not isinstance(field, StructField):
                raise PySparkTypeError(
                    f"A struct is made of StructField objects, not {field!r}."
                )
        self.names = [field.name for field in self.fields]

    def __repr__(self) -> str:
        return f"StructType({self.fields!r})"

    def __iter__(self) -> Iterator[StructField]:
        return iter(self.fields)

    def __len__(self) -> int:
        return len(self.fields)

    @overload
    def __getitem__(self, key: str | int) -> StructField: ...
    @overload
    def __getitem__(self, key: slice) -> "StructType": ...
    def __getitem__(self, key: str | int | slice) -> "StructField | StructType":
        match key:
            case str():
                for field in self.fields:
                    if field.name == key:
                        return field
                raise PySparkKeyError(
                    f"No field is named {key!r}; there are {self.names}.",
                    "KEY_NOT_EXISTS",
                )
            case int():
                if not -len(self) <= key < len(self):
                    raise PySparkIndexError(
                        f"A struct of {len(self)} fields has no field {key}.",
                        "INDEX_OUT_OF_RANGE",
                    )
                return self.fields[key]
            case slice():
                return StructType(self.fields[key])
        raise PySparkTypeError(
            "A struct is indexed by name, position or slice, "
            f"not by {type(key).__name__}."
        )

    def add(
        self,
        field: str | StructField,
        data_type: str | DataType | None = None,
        nullable: bool = True,
        metadata: Json | None = None,
    ) -> Self:
        """Appends a field in place, and returns this struct."""
        if not isinstance(field, StructField):
            if data_type is None:
                raise PySparkValueError(
                    f"The field {field!r} needs a data_type.", "ARGUMENT_REQUIRED"
                )
            parsed = (
                _parse_datatype_json_value(data_type)
                if isinstance(data_type, str)
                else data_type
            )
            field = StructField(field, parsed, nullable, metadata)
        self.fields.append(field)
        self.names.append(field.name)
        return self

    def fieldNames(self) -> list[str]:
        return list(self.names)

    def simpleString(self) -> str:
        return f"struct<{','.join(field.simpleString() for field in self)}>"

    def jsonValue(self) -> Json:
        return {"type": "struct", "fields": [field.jsonValue() for field in self]}

    @classmethod
    def fromJson(cls, json: Json) -> Self:
        return cls([StructField.fromJson(field) for field in json["fields"]])

    def treeString(self, maxDepth: int = 0) -> str:
        """What `printSchema` shows. A depth that is not positive sets no limit."""
        lines = ["root", *_tree(self, 1, maxDepth)]
        return "".join(f"{line}\n" for line in lines)

    def _branches(self) -> list[Branch]:
        return [Branch(f.name, f.dataType, ("nullable", f.nullable)) for f in self]

    def _to_internal(self, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, tuple | list | dict) and not hasattr(
            value, "__dict__"
        ):
            raise PySparkValueError(
                f"{value!r} is not a struct.", "UNEXPECTED_TUPLE_WITH_STRUCT"
            )
        if not isinstance(value, tuple | list):
            by_name = value if isinstance(value, dict) else vars(value)
            value = map(by_name.get, self.names)
        return tuple(map(StructField.toInternal, self, value))

    def _from_internal(self, stored: Any) -> Row:
        if isinstance(stored, Row):
            return stored
        return _named_row(self.names, map(StructField.fromInternal, self, stored))

    def toDDL(self) -> str:
        return ",".join(field._ddl(" ") for field in self)

    def toNullable(self) -> "StructType":
        return StructType(
            [
                StructField(f.name, f.dataType._as_nullable(), True, f.metadata)
                for f in self
            ]
        )

    _as_nullable = toNullable

    def _sql(self) -> str:
        return f"STRUCT<{', '.join(field._ddl(': ') for field in self)}>"


def _tree(parent: DataType, depth: int, deepest: int) -> Iterator[str]:
    for name, data_type, flag in parent._branches():
        has_parameters = isinstance(data_type, _Parameterized)
        is_spelled_out = has_parameters and not isinstance(data_type, StringType)
        kind = data_type.simpleString() if is_spelled_out else data_type.typeName()
        note = f" ({flag[0]} = {str(flag[1]).lower()})" if flag else ""
        yield f"{' |   ' * (depth - 1)} |-- {name.translate(_ESCAPES)}: {kind}{note}"
        if depth != deepest:
            yield from _tree(data_type, depth + 1, deepest)


def _strings_in(data_type: DataType, path: str) -> Iterator[tuple[str, StringType]]:
    """Not those in a struct, whose fields answer for themselves."""
    if isinstance(data_type, StringType):
        yield path, data_type
    elif isinstance(data_type, ArrayType | MapType):
        for branch in data_type._branches():
            yield from _strings_in(branch.data_type, f"{path}.{branch.name}")


def _with_collations(
    data_type: DataType, path: str, collations: dict[str, str]
) -> DataType:
    """A copy whose strings have these collations, by their paths, or else none."""
    if isinstance(data_type, StringType):
        return StringType(collations[path]) if path in collations else StringType()
    if not isinstance(data_type, ArrayType | MapType):
        return data_type
    parts = [
        _with_collations(branch.data_type, f"{path}.{branch.name}", collations)
        for branch in data_type._branches()
    ]
    if isinstance(data_type, ArrayType):
        return ArrayType(parts[0], data_type.containsNull)
    return MapType(parts[0], parts[1], data_type.valueContainsNull)


def _parse_datatype_json_string(json_string: str) -> DataType:
    return _parse_datatype_json_value(_json.loads(json_string))


def _parse_datatype_json_value(json_value: str | Json) -> DataType:
    from pyspark.sql.types._ddl import parse_type_name

    match json_value:
        case str():
            return parse_type_name(json_value)
        case {"type": "array"}:
            return ArrayType.fromJson(json_value)
        case {"type": "map"}:
            return MapType.fromJson(json_value)
        case {"type": "struct"}:
            return StructType.fromJson(json_value)
        case {"type": "udt"}:
            return UserDefinedType.fromJson(json_value)
    raise PySparkValueError(f"{json_value!r} is not a type.", "CANNOT_PARSE_DATATYPE")
