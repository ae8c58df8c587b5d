// From Python values to Arrow buffers. Only the exact, usual type of each column is handled here.
// Any other value goes to the Python column's `to_arrow`, which returns one that is handled, or
// raises.
#pragma once

#include "column.h"

typedef struct {
    Columns columns;
    // The function's own columns. One more may follow, for the input row's index.
    uint32_t width;
    uint32_t rows;
    uint64_t bytes;
    uint32_t max_row_bytes;
    uint64_t row_limit;  // What `bytes` may reach with the current row.
    PyObject *names;     // Of the function's own columns, interned.
    PyObject *output;    // `woma_guest.output.Output`.
} Writer;

bool writer_init(Writer *writer, PyObject *output);
void writer_free(Writer *writer);

// After a failure the buffers are of no use.
bool write_value(Writer *writer, Column *column, PyObject *value);

// Turns anything that a table function yielded into a tuple with a value for each column.
PyObject *writer_values_of(Writer *writer, PyObject *row);

// Raises `ROW_SIZE_LIMIT`, and so always returns false.
bool writer_refuse_size(Writer *writer);

ALWAYS_INLINE bool row_fits(Writer *writer, uint64_t more) {
    return likely(writer->bytes + more <= writer->row_limit) || writer_refuse_size(writer);
}

// Returns the rows so far as an IPC message, and starts again.
PyObject *writer_flush(Writer *writer);
