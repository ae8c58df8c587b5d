"""How Arrow stores each kind of column."""

from woma_guest.columns import Kind

# The codes of `array` and numpy.
CODES = {
    Kind.INT8: "b",
    Kind.INT16: "h",
    Kind.INT32: "i",
    Kind.INT64: "q",
    Kind.FLOAT32: "f",
    Kind.FLOAT64: "d",
    Kind.DATE: "i",
    Kind.TIMESTAMP: "q",
    Kind.TIME: "q",
    Kind.DURATION: "q",
}
INTEGERS = frozenset({Kind.INT8, Kind.INT16, Kind.INT32, Kind.INT64})
FLOATS = frozenset({Kind.FLOAT32, Kind.FLOAT64})
NUMBERS = INTEGERS | FLOATS
BYTES = frozenset({Kind.STRING, Kind.BINARY})
LISTS = frozenset({Kind.ARRAY, Kind.KEY_ARRAY, Kind.MAP})
DECIMAL_BYTES = 16
OFFSET_BYTES = 4
