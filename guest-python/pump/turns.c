#include "turns.h"

#include "sink.h"

static PyObject *itself(PyObject *self) { return retain(self); }

static PyObject *next_turn(PyObject *) {
    Pump *pump = running_pump;
    if (unlikely(!pump || pump->method != EVAL)) return NULL;
    Input *input = &pump->input;
    if (likely(pump->row_had_turn)) {
        budget_step(&pump->budget);
        if (unlikely(input->next == input->border || budget_is_spent(&pump->budget, &pump->writer))) return NULL;
        pump->evaluated_row = input->next;
        if (unlikely(!input_advance(input))) {
            sink_refuse(pump);
            return NULL;
        }
    }
    pump->row_had_turn = true;
    return retain(input->slots);
}

PyObject *turns_new(void) {
    static PyType_Slot slots[] = {{Py_tp_iter, itself}, {Py_tp_iternext, next_turn}, {}};
    static PyType_Spec spec = {"_woma_pump.Turns", sizeof(PyObject), 0, TYPE_NO_NEW, slots};
    PyTypeObject *type = (PyTypeObject *)PyType_FromSpecWithBases(&spec, NULL);
    return type ? PyType_GenericAlloc(type, 0) : NULL;
}
