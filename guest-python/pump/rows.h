// Writes whole rows. This is inlined into the evaluation loop: a Wasm call costs more than a short
// value does.
#pragma once

#include "memory.h"
#include "writer.h"

// Stores a value in a buffer that is known to have room, and evaluates to its size.
#define PUSH(type, column, value)                                                     \
    ({                                                                                \
        STORE(type, (column)->out.values.bytes + (column)->out.values.size, (value)); \
        (column)->out.values.size += sizeof(type);                                    \
        (column)->out.length++;                                                       \
        (uint32_t)sizeof(type);                                                       \
    })

ALWAYS_INLINE bool has_room(const Buffer *buffer, uint32_t size) {
    return size < buffer->capacity - buffer->size;
}

// Returns the bytes written, or 0 for whatever needs `write_value`.
ALWAYS_INLINE uint32_t write_fast_path(Column *column, PyObject *value) {
    // Room for the widest value below, so that one test serves every kind.
    if (unlikely(!has_room(&column->out.values, 8))) return 0;
    Kind kind = column->kind;
    if (is_short_int(value)) {
        if (kind == INT64) return PUSH(int64_t, column, short_int_value(value));
        return kind == INT32 ? PUSH(int32_t, column, short_int_value(value)) : 0;
    }
    if (kind == STRING) {
        Buffer *data = &column->out.data;
        if (value->type != &PyUnicode_Type || !is_compact_ascii(value)) return 0;
        uint32_t size = STR(value)->length;
        if (!has_room(data, size)) return 0;
        copy_bytes(data->bytes + data->size, STR(value)->ascii, size);
        data->size += size;
        return size + PUSH(uint32_t, column, data->size);
    }
    if (kind == BOOLEAN) {
        if (value != Py_True && value != Py_False) return 0;
        return PUSH(uint8_t, column, value == Py_True);
    }
    if (kind != FLOAT64 || value->type != &PyFloat_Type) return 0;
    return PUSH(double, column, ((PyFloat *)value)->value);
}

ALWAYS_INLINE bool write_cell(Writer *writer, Column *column, PyObject *value) {
    uint32_t size = write_fast_path(column, value);
    writer->bytes += size;
    return likely(size) || write_value(writer, column, value);
}

ALWAYS_INLINE void begin_row(Writer *writer) {
    writer->row_limit = writer->bytes + writer->max_row_bytes;
}

ALWAYS_INLINE bool end_row(Writer *writer, uint32_t input_row) {
    if (!row_fits(writer, 0)) return false;
    writer->rows++;
    bool tracks_rows = writer->width != writer->columns.count;
    if (!tracks_rows) return true;
    Column *indices = &writer->columns.each[writer->width];
    if (!buffer_reserve(&indices->out.values, sizeof input_row)) return false;
    writer->bytes += PUSH(uint32_t, indices, input_row);
    return true;
}

// Appends what a scalar function returned, and takes over the reference to it.
ALWAYS_INLINE bool write_scalar(Writer *writer, PyObject *value, uint32_t input_row) {
    begin_row(writer);
    bool written = write_cell(writer, writer->columns.each, value);
    release(value);
    return written && end_row(writer, input_row);
}

// Appends one value for each of the function's columns.
ALWAYS_INLINE bool write_values(Writer *writer, PyObject *const *value, uint32_t input_row) {
    begin_row(writer);
    Column *column = writer->columns.each;
    for (PyObject *const *end = value + writer->width; value < end; value++, column++) {
        if (unlikely(!write_cell(writer, column, *value))) return false;
    }
    return end_row(writer, input_row);
}

// Appends what a table function yielded, and takes over the reference to it.
ALWAYS_INLINE bool write_row(Writer *writer, PyObject *row, uint32_t input_row) {
    if (unlikely(
            !(row->type->flags & TYPE_TUPLE) || TUPLE(row)->size != (Py_ssize_t)writer->width
        )) {
        PyObject *values = writer_values_of(writer, row);
        release(row);
        if (!values) return false;
        row = values;
    }
    // Values that die with their row are freed here, where that is cheaper than in the tuple's
    // destructor.
    bool is_last_reference = row->refcount == 1 && row->type == &PyTuple_Type;
    begin_row(writer);
    Column *column = writer->columns.each;
    PyObject **value = TUPLE(row)->items;
    for (PyObject **end = value + writer->width; value < end; value++, column++) {
        if (unlikely(!write_cell(writer, column, *value))) {
            release(row);
            return false;
        }
        if (is_last_reference && (*value)->refcount == 1) replace(value, Py_None);
    }
    release(row);
    return end_row(writer, input_row);
}
