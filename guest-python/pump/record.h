// The native base of `pyspark.sql.Row`: a tuple with one more slot, behind its items, for the names
// of its fields.
#pragma once

#include "cpython.h"

extern PyTypeObject *record_type;

bool record_init(void);

// An instance of `type` whose items are still NULL. `names` is a tuple of interned strings.
PyObject *record_new(PyTypeObject *type, PyObject *names);

// NULL for a row that was made from values alone.
ALWAYS_INLINE PyObject **record_names(PyObject *record) {
    return &TUPLE(record)->items[TUPLE(record)->size];
}
