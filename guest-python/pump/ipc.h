// Arrow's encapsulated `RecordBatch` message.
#pragma once

#include "column.h"

// Points the columns into `message`, a bytes object that must outlive their use. Its values are
// trusted.
bool ipc_read(PyObject *message, Columns *columns, uint32_t *rows);

// Moves what the columns have gathered into a new bytes object.
PyObject *ipc_write(Columns *columns, uint32_t rows);
