// From Python values to Arrow buffers. Only the exact, usual type of each column is handled here. Any other
// value goes to the Python column's `to_arrow`, which returns one that is handled, or raises.
#pragma once

#include "column.h"

typedef struct {
    Columns columns;
    uint32_t width;        // The function's own columns. One more may follow, for the input row's index.
    uint32_t rows;
    uint64_t bytes;
    uint32_t max_row_bytes;
    uint64_t row_limit;    // What `bytes` may reach with the current row.
    PyObject *names;       // Of the function's own columns, interned.
    PyObject *output;      // `woma_guest.output.Output`.
} Writer;

bool writer_init(Writer *writer, PyObject *output);
void writer_free(Writer *writer);

// Appends what a table function yielded, or what a scalar function returned, for an input row.
// After a failure the buffers are of no use.
bool write_row(Writer *writer, PyObject *row, uint32_t input_row);
bool write_scalar(Writer *writer, PyObject *value, uint32_t input_row);

// Returns the rows so far as an IPC message, and starts again.
PyObject *writer_flush(Writer *writer);
