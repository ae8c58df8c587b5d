// What a method that `woma_guest.direct` has rewritten calls in place of `yield`. Each writes a row
// for the pump that is running, and returns None if the method may go on. Neither raises, so the
// method cannot catch a refusal.
#pragma once

#include "pump.h"

// NULL outside `pump_run`, and while a generator is being closed.
extern Pump *running_pump;

// Keeps the pending exception for the pump to raise, and returns what tells a method to stop.
PyObject *sink_refuse(Pump *pump);

PyObject *sink_row(PyObject *module, PyObject *row);
PyObject *sink_values(PyObject *module, PyObject *const *values, Py_ssize_t count);
