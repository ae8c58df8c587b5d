#include "sink.h"

#include "rows.h"

Pump *running_pump;

// A row that is really yielded is written outside the handler's `except` block. So the exception
// that it handles must not become a context of the refusal.
static void detach_handled_exception(PyObject *refusal) {
    // A chain that user code has made may be a cycle.
    enum { LONGEST_CHAIN = 1000 };
    PyObject *handled = PyErr_GetHandledException();
    if (!handled) return;
    PyObject *link = retain(refusal);
    for (int i = 0; link && i < LONGEST_CHAIN; i++) {
        PyObject *context = PyException_GetContext(link);
        if (context == handled) {
            PyException_SetContext(link, NULL);
            replace(&context, NULL);
        }
        replace(&link, context);
    }
    replace(&link, NULL);
    release(handled);
}

NEVER_INLINE PyObject *sink_refuse(Pump *pump) {
    replace(&pump->refusal, PyErr_GetRaisedException());
    detach_handled_exception(pump->refusal);
    pump->interrupted = true;
    return Py_True;
}

ALWAYS_INLINE PyObject *accept(Pump *pump) {
    budget_step(&pump->budget);
    if (likely(!budget_is_spent(&pump->budget, &pump->writer))) return Py_None;
    pump->interrupted = true;
    return Py_True;
}

PyObject *sink_row(PyObject *, PyObject *row) {
    Pump *pump = running_pump;
    // A generator that is being closed gets to its real `yield`, and Python objects to that.
    if (unlikely(!pump)) return Py_True;
    bool written = write_row(&pump->writer, retain(row), pump->evaluated_row);
    return written ? accept(pump) : sink_refuse(pump);
}

// The wrong number of values goes the way of a yielded tuple, and so gets the same error.
static NEVER_INLINE PyObject *sink_as_tuple(PyObject *const *values, Py_ssize_t count) {
    if (!running_pump) return Py_True;
    PyObject *row = PyTuple_New(count);
    if (!row) return sink_refuse(running_pump);
    for (Py_ssize_t i = 0; i < count; i++) {
        TUPLE(row)->items[i] = retain(values[i]);
    }
    PyObject *verdict = sink_row(NULL, row);
    release(row);
    return verdict;
}

PyObject *sink_values(PyObject *, PyObject *const *values, Py_ssize_t count) {
    Pump *pump = running_pump;
    if (unlikely(!pump || count != (Py_ssize_t)pump->writer.width)) {
        return sink_as_tuple(values, count);
    }
    bool written = write_values(&pump->writer, values, pump->evaluated_row);
    return written ? accept(pump) : sink_refuse(pump);
}
