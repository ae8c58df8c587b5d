// What a method that `woma_guest.row_loop` has rewritten loops over. It yields `self` and the
// arguments: first those that the running pump has just passed, then those of further rows, until
// the partition or the chunk ends.
#pragma once

#include "cpython.h"

// It has no state of its own, so one serves every call.
PyObject *row_iterator_new(void);
