// The native twin of `woma_guest.columns.Column`: its type, and the Arrow buffers being read or
// built.
#pragma once

#include "cpython.h"

// The same numbers as `woma_guest.columns.Kind`. The kinds with children come last.
typedef enum {
    VOID,
    BOOLEAN,
    INT8,
    INT16,
    INT32,
    INT64,
    FLOAT32,
    FLOAT64,
    DECIMAL,
    STRING,
    BINARY,
    DATE,
    TIMESTAMP,  // In UTC, or without a zone.
    TIME,
    DURATION,
    ARRAY,
    KEY_ARRAY,  // Inside the key of a map. It is read as a tuple, which a dict can hash.
    MAP,
    STRUCT,
} Kind;

typedef struct {
    uint8_t *bytes;
    uint32_t size, capacity;
} Buffer;

typedef struct Column Column;

typedef struct {
    Column *each;
    uint32_t count;
} Columns;

struct Column {
    Kind kind;
    uint32_t width;  // Bytes in `values` for each row.

    // Where the current input lies. `validity` is NULL when nothing is null.
    struct {
        const uint8_t *validity, *values, *data;
    } in;

    // The output so far. `nulls` has a set bit for each null and ends at the last one, a boolean
    // takes a byte, and offsets lack their leading zero. `ipc_write` turns all that into Arrow's
    // form.
    struct {
        Buffer values, data, nulls;
        uint32_t length, null_count;
    } out;

    Columns children;
    PyObject *names;    // Of a struct's fields, interned.
    PyObject *convert;  // The Python column's `to_arrow`.
    PyObject *source;   // The Python column.
    int32_t precision, scale;
    bool is_nullable;
};

// Mirrors a tuple of Python columns. Call `columns_free` after a failure too.
bool columns_init(Columns *columns, PyObject *sources);
void columns_free(Columns *columns);

// Whether a function could change a value of this column in place.
bool column_is_mutable(const Column *column);

// Reads an attribute that holds an int or a bool.
bool read_int_attribute(PyObject *owner, const char *name, int64_t *value);

bool buffer_grow(Buffer *buffer, uint64_t more);

// Makes room for `more` bytes, and returns where they go.
ALWAYS_INLINE uint8_t *buffer_reserve(Buffer *buffer, uint64_t more) {
    // It grows even for zero bytes, so that NULL always means failure.
    if (unlikely(more >= buffer->capacity - buffer->size) && !buffer_grow(buffer, more)) {
        return NULL;
    }
    return buffer->bytes + buffer->size;
}

ALWAYS_INLINE bool has_offsets(Kind kind) {
    return kind == STRING || kind == BINARY || kind == ARRAY || kind == KEY_ARRAY || kind == MAP;
}
