"""The types whose values have classes of their own, with those classes."""

from typing import Any, ClassVar, NoReturn, Self

from pyspark.errors import (
    IllegalArgumentException,
    PySparkNotImplementedError,
)
from pyspark.sql.types._atomic import AtomicType
from pyspark.sql.types._base import Converted


def _no_variants() -> NoReturn:
    raise PySparkNotImplementedError(
        "A function cannot read or make a VARIANT. Pass JSON as a STRING.",
        "NOT_IMPLEMENTED",
    )


class VariantVal:
    def __init__(self, value: bytes, metadata: bytes) -> None:
        self.value = value
        self.metadata = metadata

    def __repr__(self) -> str:
        return f"VariantVal({self.value!r}, {self.metadata!r})"

    def __str__(self) -> str:
        return self.toJson()

    def toPython(self) -> Any:
        _no_variants()

    def toJson(self, zone_id: str = "UTC") -> str:
        _no_variants()

    @classmethod
    def parseJson(cls, json_str: str) -> Self:
        _no_variants()


class VariantType(AtomicType, Converted):
    def _to_internal(self, value: VariantVal) -> dict[str, bytes]:
        return {"value": value.value, "metadata": value.metadata}

    def _from_internal(self, stored: dict[str, bytes]) -> VariantVal:
        return VariantVal(stored["value"], stored["metadata"])


class _Shape:
    def __init__(self, wkb: bytes, srid: int) -> None:
        self.wkb = wkb
        self.srid = srid

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.wkb!r}, {self.srid})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and vars(self) == vars(other)

    @classmethod
    def fromWKB(cls, wkb: bytes, srid: int) -> Self:
        return cls(wkb, srid)

    def getBytes(self) -> bytes:
        return self.wkb

    def getSrid(self) -> int:
        return self.srid


class Geometry(_Shape):
    pass


class Geography(_Shape):
    pass


class SpatialType(AtomicType, Converted):
    MIXED_SRID = -1
    MIXED_CRS = "SRID:ANY"
    DEFAULT_SRID = 4326
    DEFAULT_CRS = "OGC:CRS84"
    _shape: ClassVar[type[_Shape]]
    # The name of each reference system that the type takes.
    _systems: ClassVar[dict[int, str]] = {
        MIXED_SRID: MIXED_CRS,
        DEFAULT_SRID: DEFAULT_CRS,
    }

    def __init__(self, srid: int | str) -> None:
        number = self.MIXED_SRID if srid == "ANY" else srid
        if not isinstance(number, int) or number not in self._systems:
            raise IllegalArgumentException(
                f"{type(self).__name__} does not take the SRID {srid!r}.",
                "ST_INVALID_SRID_VALUE",
            )
        self.srid = number

    def __repr__(self) -> str:
        srid = "ANY" if self.srid == self.MIXED_SRID else self.srid
        return f"{type(self).__name__}({srid})"

    def simpleString(self) -> str:
        return repr(self).replace("Type", "").lower()

    def _to_internal(self, value: _Shape) -> dict[str, object]:
        return {"srid": value.srid, "wkb": value.wkb}

    def _from_internal(self, stored: dict[str, Any]) -> _Shape:
        return self._shape(stored["bytes"], stored["srid"])


class GeometryType(SpatialType):
    _shape = Geometry
    _systems = {**SpatialType._systems, 0: "SRID:0", 3857: "EPSG:3857"}

    def jsonValue(self) -> str:
        return f"geometry({self._systems[self.srid]})"


class GeographyType(SpatialType):
    DEFAULT_ALG = "SPHERICAL"
    _shape = Geography

    def jsonValue(self) -> str:
        return f"geography({self._systems[self.srid]}, {self.DEFAULT_ALG})"


# Each one that there is, by its JSON value.
SPATIAL_TYPES: dict[str, SpatialType] = {
    kind(srid).jsonValue(): kind(srid)
    for kind in (GeometryType, GeographyType)
    for srid in kind._systems
}
