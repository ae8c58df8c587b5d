// Between `datetime`'s objects and Arrow's counts of days or microseconds.
#pragma once

#include "column.h"

// The Python column words the error for a count that `datetime` cannot hold.
PyObject *temporal_from_count(const Column *column, int64_t count);

// False for a value that the Python column must look at first.
bool temporal_to_count(const Column *column, PyObject *value, int64_t *count);
