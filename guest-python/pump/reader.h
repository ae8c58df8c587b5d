// From Arrow buffers to Python values.
#pragma once

#include "column.h"

// `pyspark.sql.Row`.
extern PyTypeObject *row_type;

// Puts a column's value into `*slot`, which is NULL or holds an earlier value of the same column.
// An earlier value that nothing else refers to is overwritten, which saves freeing one object and
// making another.
bool read_value(const Column *column, uint32_t index, PyObject **slot);
