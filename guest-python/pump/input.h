// The arguments of a call, row by row, and the boundaries between its partitions.
#pragma once

#include "reader.h"

typedef struct {
    const Column *column;  // NULL for a constant that is converted only once.
    bool is_constant;
} Argument;

typedef struct {
    Columns varying, constant;
    // The columns point into these.
    PyObject *rows_message, *constants_message;

    Argument *arguments;
    uint32_t count;
    // A tuple of `self`, which is NULL unless `eval` is bound, and the current row's arguments.
    PyObject *slots;
    PyObject **values;  // Those arguments.

    uint32_t rows, next;
    uint32_t boundary;  // The next row that begins a partition, or `rows`.
    PyObject *partition_starts;
    Py_ssize_t starts_passed;
    bool last;  // No input follows this one.
} Input;

// `arguments` is a `woma_guest.arguments.Arguments`. Call `input_free` after a failure too.
bool input_init(Input *input, PyObject *arguments);
void input_free(Input *input);

bool input_feed(Input *input, PyObject *message, PyObject *partition_starts, bool last);

// Moves `boundary` to the first partition that begins at `row` or later.
void input_find_boundary(Input *input, uint32_t row);

ALWAYS_INLINE PyObject **input_self(Input *input) {
    return input->values - 1;
}

// Fills `values` from the next row.
ALWAYS_INLINE bool input_advance(Input *input) {
    uint32_t row = input->next++;
    for (uint32_t i = 0; i < input->count; i++) {
        Argument argument = input->arguments[i];
        if (!argument.column) continue;
        uint32_t index = argument.is_constant ? 0 : row;
        if (!read_value(argument.column, index, &input->values[i])) return false;
    }
    return true;
}
