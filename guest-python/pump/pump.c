#include "pump.h"

#include "rows.h"

PyObject *method_names[METHOD_COUNT];
PyObject *skip_exception;

static bool begin_instance(Pump *pump) {
    pump->method = INIT;
    if (!(pump->instance = PyObject_CallNoArgs(pump->handler))) return false;
    pump->method = EVAL;
    if (!(pump->eval = PyObject_GetAttr(pump->instance, method_names[EVAL]))) return false;
    if (pump->eval->type == &PyMethod_Type) {
        PyMethod *bound = (PyMethod *)pump->eval;
        pump->eval_self = retain(bound->self);
        replace(&pump->eval, retain(bound->function));
    }
    return true;
}

// Gives None if the instance has no such method.
static PyObject *call_optional(Pump *pump, Method method) {
    pump->method = method;
    PyObject *callable;
    if (PyObject_GetOptionalAttr(pump->instance, method_names[method], &callable) < 0) return NULL;
    if (!callable || callable == Py_None) return Py_None;
    replace(&callable, PyObject_CallNoArgs(callable));
    return callable;
}

static bool end_instance(Pump *pump) {
    PyObject *result = call_optional(pump, CLEANUP);
    replace(&pump->eval, NULL);
    replace(&pump->eval_self, NULL);
    replace(&pump->instance, NULL);
    pump->skipping = false;
    if (result) release(result);
    return result;
}

// Takes over what `eval` or `terminate` returned, which is NULL if it raised.
ALWAYS_INLINE bool begin_results(Pump *pump, PyObject *returned) {
    if (!returned || returned == Py_None) return returned;
    if (likely(returned->type == &PyGen_Type)) {
        pump->results = returned;
        return true;
    }
    bool is_sequence = returned->type == &PyList_Type || returned->type == &PyTuple_Type;
    PyObject *output = pump->writer.output, *method = method_names[pump->method];
    pump->results = is_sequence ? PyObject_GetIter(returned)
                                : PyObject_CallMethod(output, "rows_of", "OO", returned, method);
    release(returned);
    return pump->results;
}

ALWAYS_INLINE Progress drain_results(Pump *pump, Budget *budget) {
    PyObject *results = pump->results;
    PyObject *(*next)(PyObject *) = results->type->iternext;
    for (;;) {
        if (budget_is_spent(budget, &pump->writer)) return PUMP_PAUSED;
        PyObject *row = next(results);
        if (!row) break;
        if (!write_row(&pump->writer, row, pump->evaluated_row)) return PUMP_FAILED;
        budget_step(budget);
    }
    if (PyErr_Occurred()) {
        if (!PyErr_ExceptionMatches(PyExc_StopIteration)) return PUMP_FAILED;
        PyErr_Clear();
    }
    replace(&pump->results, NULL);
    return PUMP_DRAINED;
}

// Deals with the pending exception if it is `eval` asking to skip the rest of its partition.
static bool begin_skipping(Pump *pump) {
    if (pump->method != EVAL || !PyErr_ExceptionMatches(skip_exception)) return false;
    PyErr_Clear();
    replace(&pump->results, NULL);
    pump->skipping = true;
    return true;
}

ALWAYS_INLINE PyObject *evaluate_next_row(Pump *pump, PyObject *function, PyObject *self) {
    Input *input = &pump->input;
    pump->evaluated_row = input->next;
    if (!input_advance(input)) return NULL;
    input->values[-1] = self;
    uint32_t extra = self != NULL;
    return PyObject_Vectorcall(function, input->values - extra, input->count + extra, NULL);
}

static Progress run_table_function(Pump *pump, Budget *budget) {
    Input *input = &pump->input;
    for (;;) {
        if (pump->results) {
            Progress progress = drain_results(pump, budget);
            if (progress == PUMP_PAUSED || (progress == PUMP_FAILED && !begin_skipping(pump))) return progress;
        }
        if (unlikely(pump->method == TERMINATE) && !end_instance(pump)) return PUMP_FAILED;
        budget_step(budget);

        if (unlikely(input->next == input->border)) {
            bool exhausted = input->next == input->rows;
            if (pump->instance && (!exhausted || input->last)) {
                if (!begin_results(pump, call_optional(pump, TERMINATE))) return PUMP_FAILED;
                continue;
            }
            if (exhausted) return PUMP_DRAINED;
            input_find_border(input, input->next + 1);
        }
        if (unlikely(pump->skipping)) {
            input->next = input->border;
            continue;
        }
        if (budget_is_spent(budget, &pump->writer)) return PUMP_PAUSED;
        if (unlikely(!pump->instance) && !begin_instance(pump)) return PUMP_FAILED;
        if (!begin_results(pump, evaluate_next_row(pump, pump->eval, pump->eval_self)) && !begin_skipping(pump)) {
            return PUMP_FAILED;
        }
    }
}

static Progress run_scalar_function(Pump *pump, Budget *budget) {
    pump->method = EVAL;
    while (pump->input.next < pump->input.rows) {
        if (budget_is_spent(budget, &pump->writer)) return PUMP_PAUSED;
        PyObject *value = evaluate_next_row(pump, pump->handler, NULL);
        if (!value || !write_scalar(&pump->writer, value, pump->evaluated_row)) return PUMP_FAILED;
        budget_step(budget);
    }
    return PUMP_DRAINED;
}

Progress pump_run(Pump *pump, Budget *budget) {
    return pump->returns_table ? run_table_function(pump, budget) : run_scalar_function(pump, budget);
}

bool pump_abandon(Pump *pump) {
    PyObject *failure = NULL;
    Method running = pump->method;
    if (pump->results && pump->results->type == &PyGen_Type) {
        PyObject *closed = PyObject_CallMethod(pump->results, "close", NULL);
        if (closed) release(closed);
        else failure = PyErr_GetRaisedException();
    }
    replace(&pump->results, NULL);
    bool ended = !pump->instance || end_instance(pump);
    if (!failure) return ended;
    pump->method = running;
    PyErr_SetRaisedException(failure);
    return false;
}
