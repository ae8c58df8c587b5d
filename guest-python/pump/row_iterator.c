#include "row_iterator.h"

#include "sink.h"

static PyObject *self_iter(PyObject *self) {
    return retain(self);
}

// NULL ends the loop, and never comes with an exception.
static PyObject *next_row(PyObject *) {
    Pump *pump = running_pump;
    if (unlikely(!pump || pump->method != EVAL)) return NULL;
    Input *input = &pump->input;
    // The pump read the first row itself, to make the call.
    if (likely(pump->row_was_iterated)) {
        budget_step(&pump->budget);
        if (unlikely(
                input->next == input->boundary || budget_is_spent(&pump->budget, &pump->writer)
            )) {
            return NULL;
        }
        pump->evaluated_row = input->next;
        if (unlikely(!input_advance(input))) {
            sink_refuse(pump);
            return NULL;
        }
    }
    pump->row_was_iterated = true;
    // One tuple serves every row, as the loop unpacks it at once.
    return retain(input->slots);
}

PyObject *row_iterator_new(void) {
    static PyType_Slot slots[] = {{Py_tp_iter, self_iter}, {Py_tp_iternext, next_row}, {}};
    static PyType_Spec spec = {"_woma_pump.RowIterator", sizeof(PyObject), 0, TYPE_NO_NEW, slots};
    PyTypeObject *type = (PyTypeObject *)PyType_FromSpecWithBases(&spec, NULL);
    return type ? PyType_GenericAlloc(type, 0) : NULL;
}
