#include "reader.h"

#include "decimal.h"
#include "memory.h"
#include "record.h"
#include "temporal.h"
#include "utf8.h"

PyTypeObject *row_type;

#define VALUE(type, column, index) LOAD(type, (column)->in.values + (index) * sizeof(type))

// When only the slot refers to an object, no Python code can see it change.
ALWAYS_INLINE bool is_reusable(PyObject *object, PyTypeObject *type) {
    return object && object->refcount == 1 && object->type == type;
}

ALWAYS_INLINE bool store(PyObject **slot, PyObject *value) {
    replace(slot, value);
    return value;
}

ALWAYS_INLINE bool read_integer(int64_t value, PyObject **slot) {
    if (value <= -(1 << LONG_DIGIT_BITS) || value >= 1 << LONG_DIGIT_BITS) {
        return store(slot, PyLong_FromLongLong(value));
    }
    // CPython keeps one object for each small int, and code may compare them by identity.
    bool is_shared = value >= SMALLEST_SHARED_INT && value <= LARGEST_SHARED_INT;
    if (is_shared || !is_reusable(*slot, &PyLong_Type)) return store(slot, PyLong_FromLong(value));
    PyLong *number = (PyLong *)*slot;
    number->tag = LONG_ONE_DIGIT | (value < 0 ? LONG_NEGATIVE : 0);
    number->digits[0] = value < 0 ? -value : value;
    return true;
}

ALWAYS_INLINE bool read_float(double value, PyObject **slot) {
    if (!is_reusable(*slot, &PyFloat_Type)) return store(slot, PyFloat_FromDouble(value));
    ((PyFloat *)*slot)->value = value;
    return true;
}

ALWAYS_INLINE bool read_string(const uint8_t *text, Py_ssize_t size, PyObject **slot) {
    // CPython shares the strings of no or one character.
    if (size < 2) return store(slot, PyUnicode_DecodeUTF8(text, size, NULL));
    if (!is_ascii(text, size)) return store(slot, utf8_decode(text, size));
    PyObject *old = *slot;
    // The table of interned strings refers to them without being counted.
    if (is_reusable(old, &PyUnicode_Type) && STR(old)->length == size && is_compact_ascii(old) &&
        !(STR(old)->state & STR_INTERNED)) {
        STR(old)->hash = -1;  // Not yet computed.
    } else if (!store(slot, PyUnicode_New(size, 127))) {
        return false;
    }
    copy_bytes(STR(*slot)->ascii, text, size);
    return true;
}

static PyObject *new_list(const Column *element, uint32_t start, uint32_t end) {
    PyObject *list = PyList_New(end - start);
    for (uint32_t i = start; list && i < end; i++) {
        if (!read_value(element, i, &LIST(list)->items[i - start])) replace(&list, NULL);
    }
    return list;
}

static PyObject *new_tuple(const Column *element, uint32_t start, uint32_t end) {
    PyObject *list = new_list(element, start, end);
    if (list) replace(&list, PyList_AsTuple(list));
    return list;
}

static PyObject *new_dict(const Column *entries, uint32_t start, uint32_t end) {
    const Column *keys = &entries->children.each[0];
    const Column *values = &entries->children.each[1];
    PyObject *dict = PyDict_New();
    for (uint32_t i = start; dict && i < end; i++) {
        PyObject *key = NULL;
        PyObject *value = NULL;
        if (!read_value(keys, i, &key) || !read_value(values, i, &value) ||
            PyDict_SetItem(dict, key, value) < 0) {
            replace(&dict, NULL);
        }
        replace(&key, NULL);
        replace(&value, NULL);
    }
    return dict;
}

static NEVER_INLINE PyObject *new_rare_value(const Column *column, uint32_t index) {
    if (has_offsets(column->kind)) {
        uint32_t start = VALUE(uint32_t, column, index);
        uint32_t end = VALUE(uint32_t, column, index + 1);
        const Column *child = column->children.each;
        switch (column->kind) {
        case ARRAY:
            return new_list(child, start, end);
        case KEY_ARRAY:
            return new_tuple(child, start, end);
        case MAP:
            return new_dict(child, start, end);
        default:
            return PyBytes_FromStringAndSize(column->in.data + start, end - start);
        }
    }
    switch (column->kind) {
    case VOID:
        return Py_None;
    case DECIMAL:
        return decimal_from_int128(column, VALUE(Int128, column, index));
    case DATE:
        return temporal_from_count(column, VALUE(int32_t, column, index));
    default:
        return temporal_from_count(column, VALUE(int64_t, column, index));
    }
}

static bool read_row(const Column *column, uint32_t index, PyObject **slot);

// `read_value`, in a form that `read_row` takes in whole, so that a field costs no call.
ALWAYS_INLINE bool read_inline(const Column *column, uint32_t index, PyObject **slot) {
    if (column->in.validity && !bit_at(column->in.validity, index)) return store(slot, Py_None);
    switch (column->kind) {
    case BOOLEAN:
        return store(slot, bit_at(column->in.values, index) ? Py_True : Py_False);
    case INT8:
        return read_integer(VALUE(int8_t, column, index), slot);
    case INT16:
        return read_integer(VALUE(int16_t, column, index), slot);
    case INT32:
        return read_integer(VALUE(int32_t, column, index), slot);
    case INT64:
        return read_integer(VALUE(int64_t, column, index), slot);
    case FLOAT32:
        return read_float(VALUE(float, column, index), slot);
    case FLOAT64:
        return read_float(VALUE(double, column, index), slot);
    case STRING: {
        uint32_t start = VALUE(uint32_t, column, index);
        const uint8_t *text = column->in.data + start;
        uint32_t end = VALUE(uint32_t, column, index + 1);
        return read_string(text, end - start, slot);
    }
    case STRUCT:
        return read_row(column, index, slot);
    default:
        return store(slot, new_rare_value(column, index));
    }
}

static bool read_row(const Column *column, uint32_t index, PyObject **slot) {
    // The function may have assigned to the last row's `__fields__`.
    if (is_reusable(*slot, row_type) && *record_names(*slot) == column->names) {
        TUPLE(*slot)->hash = -1;
    } else if (!store(slot, record_new(row_type, column->names))) {
        return false;
    }
    PyObject **items = TUPLE(*slot)->items;
    for (uint32_t i = 0; i < column->children.count; i++) {
        if (!read_inline(&column->children.each[i], index, &items[i])) return store(slot, NULL);
    }
    return true;
}

bool read_value(const Column *column, uint32_t index, PyObject **slot) {
    return read_inline(column, index, slot);
}
