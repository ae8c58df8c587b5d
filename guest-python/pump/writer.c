#include "writer.h"

#include "decimal.h"
#include "ipc.h"
#include "memory.h"
#include "temporal.h"
#include "utf8.h"

// The first two equal false and true. After the third, nothing is written and nothing is raised.
typedef enum { FAILED, WRITTEN, NEEDS_CONVERSION } Outcome;

#define APPEND(type, writer, column, value)                                 \
    ({                                                                      \
        type value_ = (value);                                              \
        uint8_t *to_ = buffer_reserve(&(column)->out.values, sizeof(type)); \
        if (likely(to_)) {                                                  \
            STORE(type, to_, value_);                                       \
            (column)->out.values.size += sizeof(type);                      \
            (column)->out.length++;                                         \
            (writer)->bytes += sizeof(type);                                \
        }                                                                   \
        to_ ? WRITTEN : FAILED;                                             \
    })

bool writer_refuse_size(Writer *writer) {
    PyObject_CallMethod(writer->output, "refuse_size", NULL);
    return false;
}

static bool write_null(Writer *writer, Column *column) {
    uint32_t index = column->out.length;
    Buffer *nulls = &column->out.nulls;
    if (!buffer_reserve(nulls, index / 8 + 1 - nulls->size)) return false;
    while (nulls->size <= index / 8) {
        nulls->bytes[nulls->size++] = 0;
    }
    nulls->bytes[index / 8] |= 1 << index % 8;
    column->out.null_count++;

    if (has_offsets(column->kind)) {
        // A null is an empty span, so it repeats the last offset.
        uint32_t end =
            column->children.count ? column->children.each->out.length : column->out.data.size;
        return APPEND(uint32_t, writer, column, end);
    }
    // Zeroes as much as the widest kind takes, which is cheaper than a `memory.fill` of `width`.
    uint8_t *to = buffer_reserve(&column->out.values, 16);
    if (!to) return false;
    STORE(uint64_t, to, 0);
    STORE(uint64_t, to + 8, 0);
    column->out.values.size += column->width;
    column->out.length++;
    // A null that takes no space still counts, or a row of nested voids would have no bound.
    writer->bytes += column->width ? column->width : 1;
    // In Arrow, the fields of a null struct have a row each too.
    for (uint32_t i = 0; i < column->children.count; i++) {
        if (!write_null(writer, &column->children.each[i])) return false;
    }
    return true;
}

ALWAYS_INLINE Outcome end_bytes(Writer *writer, Column *column, uint32_t size) {
    column->out.data.size += size;
    writer->bytes += size;
    return APPEND(uint32_t, writer, column, column->out.data.size);
}

ALWAYS_INLINE Outcome
put_bytes(Writer *writer, Column *column, const uint8_t *bytes, uint32_t size) {
    // Before the copy, so that a huge value is refused for its size and not for lack of memory.
    if (!row_fits(writer, size)) return FAILED;
    uint8_t *to = buffer_reserve(&column->out.data, size);
    if (!to) return FAILED;
    copy_bytes(to, bytes, size);
    return end_bytes(writer, column, size);
}

static Outcome put_wide_string(Writer *writer, Column *column, PyObject *text) {
    // The length is the least that it can take. The end of the row tests what it did take.
    if (!row_fits(writer, STR(text)->length)) return FAILED;
    uint8_t *to = buffer_reserve(&column->out.data, utf8_bound(text));
    if (!to) return FAILED;
    uint8_t *end = utf8_encode(text, to);
    return end ? end_bytes(writer, column, end - to) : NEEDS_CONVERSION;
}

static Outcome put_decimal(Writer *writer, Column *column, PyObject *value) {
    if (value->type != decimal_type && !is_short_int(value)) return NEEDS_CONVERSION;
    PyObject *decimal = value->type == decimal_type
                            ? retain(value)
                            : PyObject_CallOneArg(&decimal_type->base, value);
    if (!decimal) return FAILED;
    Int128 number;
    bool in_range = decimal_to_int128(column, decimal, &number);
    release(decimal);
    return in_range ? APPEND(Int128, writer, column, number) : NEEDS_CONVERSION;
}

static Outcome put_temporal(Writer *writer, Column *column, PyObject *value, bool converted) {
    int64_t count;
    // `to_arrow` returns the count as an int, but an int from the function itself is no date.
    bool has_count = converted ? as_int64(value, &count) : temporal_to_count(column, value, &count);
    if (!has_count) return NEEDS_CONVERSION;
    return column->kind == DATE ? APPEND(int32_t, writer, column, count)
                                : APPEND(int64_t, writer, column, count);
}

static Outcome put_array(Writer *writer, Column *column, PyObject *value) {
    bool is_list = value->type == &PyList_Type;
    if (!is_list && value->type != &PyTuple_Type) return NEEDS_CONVERSION;
    Column *element = column->children.each;
    // Converting an element can run the user's code, which can change the list.
    for (Py_ssize_t i = 0; i < (is_list ? LIST(value)->size : TUPLE(value)->size); i++) {
        PyObject *item = retain(is_list ? LIST(value)->items[i] : TUPLE(value)->items[i]);
        bool written = write_value(writer, element, item) && row_fits(writer, 0);
        release(item);
        if (!written) return FAILED;
    }
    return APPEND(uint32_t, writer, column, element->out.length);
}

// Keys that differ in Python are sure to differ in SQL only when they need no conversion.
static bool has_plain_keys(PyObject *dict, Kind kind) {
    PyTypeObject *plain = NULL;
    if (kind == STRING) {
        plain = &PyUnicode_Type;
    } else if (kind >= INT8 && kind <= INT64) {
        plain = &PyLong_Type;
    }
    PyObject *key;
    for (Py_ssize_t position = 0; PyDict_Next(dict, &position, &key, NULL);) {
        if (key->type != plain) return false;
    }
    return true;
}

static Outcome put_map(Writer *writer, Column *column, PyObject *value, bool converted) {
    Column *entries = column->children.each;
    Column *keys = &entries->children.each[0];
    Column *values = &entries->children.each[1];
    if (value->type != &PyDict_Type || !(converted || has_plain_keys(value, keys->kind))) {
        return NEEDS_CONVERSION;
    }
    PyObject *key, *item;
    for (Py_ssize_t position = 0; PyDict_Next(value, &position, &key, &item);) {
        // Converting can run the user's code, which can remove the entry.
        retain(key);
        retain(item);
        bool written = write_value(writer, keys, key) && write_value(writer, values, item) &&
                       row_fits(writer, 0);
        release(key);
        release(item);
        if (!written) return FAILED;
        entries->out.length++;
    }
    return APPEND(uint32_t, writer, column, entries->out.length);
}

// The values of a struct as a tuple. NULL without an exception if it is not of a usual type and the
// right size.
static PyObject *fields_of(PyObject *value, PyObject *names) {
    Py_ssize_t count = TUPLE(names)->size;
    if (value->type->flags & TYPE_TUPLE) return TUPLE(value)->size == count ? retain(value) : NULL;
    if (value->type == &PyList_Type) {
        return LIST(value)->size == count ? PyList_AsTuple(value) : NULL;
    }
    if (value->type != &PyDict_Type || PyDict_Size(value) != count) return NULL;
    PyObject *fields = PyTuple_New(count);
    for (Py_ssize_t i = 0; fields && i < count; i++) {
        PyObject *field = PyDict_GetItemWithError(value, TUPLE(names)->items[i]);
        if (field) {
            TUPLE(fields)->items[i] = retain(field);
        } else {
            replace(&fields, NULL);
        }
    }
    return fields;
}

static Outcome put_struct(Writer *writer, Column *column, PyObject *value) {
    PyObject *fields = fields_of(value, column->names);
    if (!fields) return PyErr_Occurred() ? FAILED : NEEDS_CONVERSION;
    bool written = true;
    for (uint32_t i = 0; written && i < column->children.count; i++) {
        written = write_value(writer, &column->children.each[i], TUPLE(fields)->items[i]);
    }
    release(fields);
    column->out.length++;
    // A struct without fields counts as a byte, for the reason in `write_null`.
    writer->bytes += !column->children.count;
    return written ? WRITTEN : FAILED;
}

// Takes a float, or an int so small that `precision_bits` are sure to hold it exactly.
ALWAYS_INLINE bool as_double(PyObject *value, int precision_bits, double *number) {
    int64_t integer;
    if (value->type == &PyFloat_Type) {
        *number = ((PyFloat *)value)->value;
        return true;
    }
    if (!as_int64(value, &integer)) return false;
    *number = integer;
    return integer >= -(1LL << precision_bits) && integer <= 1LL << precision_bits;
}

#define PUT_INTEGER(type)                                                                          \
    (as_int64(value, &integer) && (type)integer == integer ? APPEND(type, writer, column, integer) \
                                                           : NEEDS_CONVERSION)

// `converted` says that the value comes from `to_arrow`.
ALWAYS_INLINE Outcome put(Writer *writer, Column *column, PyObject *value, bool converted) {
    int64_t integer;
    double real;
    switch (column->kind) {
    case INT8:
        return PUT_INTEGER(int8_t);
    case INT16:
        return PUT_INTEGER(int16_t);
    case INT32:
        return PUT_INTEGER(int32_t);
    case INT64:
        return PUT_INTEGER(int64_t);
    case BOOLEAN:
        if (value != Py_True && value != Py_False) return NEEDS_CONVERSION;
        return APPEND(uint8_t, writer, column, value == Py_True);
    case FLOAT32:
        if (!as_double(value, __FLT_MANT_DIG__, &real)) return NEEDS_CONVERSION;
        // Too large for a float. `to_arrow` words the refusal.
        if (__builtin_isinf((float)real) && !__builtin_isinf(real)) return NEEDS_CONVERSION;
        return APPEND(float, writer, column, real);
    case FLOAT64:
        if (!as_double(value, __DBL_MANT_DIG__, &real)) return NEEDS_CONVERSION;
        return APPEND(double, writer, column, real);
    case STRING:
        if (value->type != &PyUnicode_Type) return NEEDS_CONVERSION;
        if (!is_compact_ascii(value)) return put_wide_string(writer, column, value);
        return put_bytes(writer, column, STR(value)->ascii, STR(value)->length);
    case BINARY:
        if (value->type != &PyBytes_Type) return NEEDS_CONVERSION;
        return put_bytes(writer, column, BYTES(value)->data, BYTES(value)->size);
    case DECIMAL:
        return put_decimal(writer, column, value);
    case DATE:
    case TIMESTAMP:
    case TIME:
    case DURATION:
        return put_temporal(writer, column, value, converted);
    case ARRAY:
    case KEY_ARRAY:
        return put_array(writer, column, value);
    case MAP:
        return put_map(writer, column, value, converted);
    case STRUCT:
        return put_struct(writer, column, value);
    case VOID:
        return NEEDS_CONVERSION;
    }
}

static NEVER_INLINE bool convert_and_write(Writer *writer, Column *column, PyObject *value) {
    PyObject *converted = PyObject_CallOneArg(column->convert, value);
    if (!converted) return false;
    Outcome outcome = put(writer, column, converted, true);
    release(converted);
    if (outcome == NEEDS_CONVERSION) PyObject_CallMethod(column->source, "refuse", "(O)", value);
    return outcome == WRITTEN;
}

static NEVER_INLINE bool refuse_null(Column *column) {
    PyObject_CallMethod(column->source, "refuse_null", NULL);
    return false;
}

bool write_value(Writer *writer, Column *column, PyObject *value) {
    if (value == Py_None) {
        return likely(column->is_nullable) ? write_null(writer, column) : refuse_null(column);
    }
    Outcome outcome = put(writer, column, value, false);
    return likely(outcome == WRITTEN) ||
           (outcome == NEEDS_CONVERSION && convert_and_write(writer, column, value));
}

PyObject *writer_values_of(Writer *writer, PyObject *row) {
    PyObject *fields = fields_of(row, writer->names);
    if (fields || PyErr_Occurred()) return fields;
    return PyObject_CallMethod(writer->output, "values_of", "(O)", row);
}

bool writer_init(Writer *writer, PyObject *output) {
    writer->output = retain(output);
    int64_t max_row_bytes;
    if (!read_int_attribute(output, "max_row_bytes", &max_row_bytes)) return false;
    writer->max_row_bytes = max_row_bytes;
    writer->names = PyObject_GetAttrString(output, "names");
    if (!writer->names) return false;
    writer->width = TUPLE(writer->names)->size;
    PyObject *columns = PyObject_GetAttrString(output, "columns");
    if (!columns) return false;
    bool made = columns_init(&writer->columns, columns);
    release(columns);
    return made;
}

void writer_free(Writer *writer) {
    columns_free(&writer->columns);
    replace(&writer->names, NULL);
    replace(&writer->output, NULL);
}

PyObject *writer_flush(Writer *writer) {
    PyObject *message = ipc_write(&writer->columns, writer->rows);
    writer->rows = writer->bytes = 0;
    return message;
}
