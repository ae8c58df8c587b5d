#include "column.h"

// For a kind with offsets, this is the width of an offset.
static const uint8_t WIDTHS[] = {
    [VOID] = 0,      [BOOLEAN] = 1, [INT8] = 1,      [INT16] = 2,    [INT32] = 4,
    [INT64] = 8,     [FLOAT32] = 4, [FLOAT64] = 8,   [DECIMAL] = 16, [STRING] = 4,
    [BINARY] = 4,    [DATE] = 4,    [TIMESTAMP] = 8, [TIME] = 8,     [DURATION] = 8,
    [KEY_ARRAY] = 4, [ARRAY] = 4,   [MAP] = 4,       [STRUCT] = 0,
};

bool read_int_attribute(PyObject *owner, const char *name, int64_t *value) {
    PyObject *number = PyObject_GetAttrString(owner, name);
    if (!number) return false;
    int overflow;
    *value = PyLong_AsLongLongAndOverflow(number, &overflow);
    release(number);
    return !PyErr_Occurred();
}

static bool column_init(Column *column, PyObject *source) {
    column->source = retain(source);
    int64_t kind;
    int64_t precision = 0;
    int64_t scale = 0;
    if (!read_int_attribute(source, "kind", &kind)) return false;
    column->kind = kind;
    column->width = WIDTHS[kind];
    if (kind == DECIMAL) {
        if (!read_int_attribute(source, "precision", &precision)) return false;
        if (!read_int_attribute(source, "scale", &scale)) return false;
    }
    column->precision = precision;
    column->scale = scale;
    int64_t is_nullable;
    if (!read_int_attribute(source, "is_nullable", &is_nullable)) return false;
    column->is_nullable = is_nullable;
    if (kind == STRUCT) {
        column->names = PyObject_GetAttrString(source, "names");
        if (!column->names) return false;
    }
    column->convert = PyObject_GetAttrString(source, "to_arrow");
    if (!column->convert) return false;
    if (kind < ARRAY) return true;

    PyObject *children = PyObject_GetAttrString(source, "children");
    if (!children) return false;
    bool made = columns_init(&column->children, children);
    release(children);
    return made;
}

bool columns_init(Columns *columns, PyObject *sources) {
    if (sources->type != &PyTuple_Type) {
        PyErr_SetString(PyExc_TypeError, "columns must come in a tuple");
        return false;
    }
    // One more, as `calloc` may return NULL for none.
    columns->each = calloc(TUPLE(sources)->size + 1, sizeof(Column));
    if (!columns->each) return PyErr_NoMemory();
    columns->count = TUPLE(sources)->size;
    for (uint32_t i = 0; i < columns->count; i++) {
        if (!column_init(&columns->each[i], TUPLE(sources)->items[i])) return false;
    }
    return true;
}

void columns_free(Columns *columns) {
    for (uint32_t i = 0; i < columns->count; i++) {
        Column *column = &columns->each[i];
        free(column->out.values.bytes);
        free(column->out.data.bytes);
        free(column->out.nulls.bytes);
        replace(&column->names, NULL);
        replace(&column->convert, NULL);
        replace(&column->source, NULL);
        columns_free(&column->children);
    }
    free(columns->each);
    *columns = (Columns){};
}

bool column_is_mutable(const Column *column) {
    if (column->kind == ARRAY || column->kind == MAP) return true;
    for (uint32_t i = 0; i < column->children.count; i++) {
        if (column_is_mutable(&column->children.each[i])) return true;
    }
    return false;
}

bool buffer_grow(Buffer *buffer, uint64_t more) {
    uint64_t capacity = buffer->size + more + 64;
    if (capacity < 2ULL * buffer->size) capacity = 2ULL * buffer->size;
    // Arrow's offsets are signed and have 32 bits.
    uint8_t *bytes = capacity <= INT32_MAX ? realloc(buffer->bytes, capacity) : NULL;
    if (!bytes) return PyErr_NoMemory();
    buffer->bytes = bytes;
    buffer->capacity = capacity;
    return true;
}
