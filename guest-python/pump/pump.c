#include "pump.h"

#include "rows.h"
#include "sink.h"

PyObject *method_names[METHOD_COUNT];
PyObject *skip_exception;

// Takes a bound method apart, and returns its `self`. Anything else stays as it is, and the result
// is NULL.
static PyObject *unbind(PyObject **callable) {
    if ((*callable)->type != &PyMethod_Type) return NULL;
    PyMethod *bound = (PyMethod *)*callable;
    PyObject *self = retain(bound->self);
    replace(callable, retain(bound->function));
    return self;
}

static bool begin_instance(Pump *pump) {
    pump->method = INIT;
    pump->instance = PyObject_CallNoArgs(pump->handler);
    if (!pump->instance) return false;
    pump->method = EVAL;
    pump->eval = PyObject_GetAttr(pump->instance, method_names[EVAL]);
    if (!pump->eval) return false;
    *input_self(&pump->input) = unbind(&pump->eval);
    return true;
}

// Deals with a sink's request to stop. False if it refused a row, and the exception is then
// pending.
static bool end_interruption(Pump *pump) {
    pump->interrupted = false;
    if (!pump->refusal) return true;
    PyErr_SetRaisedException(pump->refusal);
    pump->refusal = NULL;
    return false;
}

// Python does this to a StopIteration that leaves a generator.
static void replace_stop_iteration(void) {
    if (!PyErr_ExceptionMatches(PyExc_StopIteration)) return;
    PyObject *cause = PyErr_GetRaisedException();
    PyErr_SetString(PyExc_RuntimeError, "generator raised StopIteration");
    PyObject *error = PyErr_GetRaisedException();
    PyException_SetCause(error, cause);
    PyErr_SetRaisedException(error);
}

// Calls a method of a table function. A substitute that is no generator has written its row, so the
// result is then None.
ALWAYS_INLINE PyObject *
call_method(Pump *pump, Method method, PyObject *function, PyObject **arguments, size_t count) {
    Substitute *substitute = &pump->substitutes[method];
    // An instance may have replaced the method. And a substitute for `eval` may take `self` from
    // the row iterator, which has one only if `eval` is bound.
    bool is_direct =
        function == substitute->original && (method != EVAL || *input_self(&pump->input));
    PyObject *returned = call(is_direct ? substitute->direct : function, arguments, count);
    if (!is_direct || substitute->is_generator) return returned;
    if (likely(returned)) {
        release(returned);
    } else {
        replace_stop_iteration();
    }
    if (unlikely(pump->interrupted) && !end_interruption(pump)) return NULL;
    return returned ? Py_None : NULL;
}

// Returns None if the instance has no such method.
static PyObject *call_optional(Pump *pump, Method method) {
    pump->method = method;
    PyObject *callable;
    if (PyObject_GetOptionalAttr(pump->instance, method_names[method], &callable) < 0) return NULL;
    if (!callable || callable == Py_None) return Py_None;
    PyObject *self = unbind(&callable);
    size_t count = self ? 1 : 0;
    PyObject *returned = call_method(pump, method, callable, &self, count);
    replace(&callable, NULL);
    replace(&self, NULL);
    return returned;
}

static bool end_instance(Pump *pump) {
    PyObject *result = call_optional(pump, CLEANUP);
    replace(&pump->eval, NULL);
    replace(input_self(&pump->input), NULL);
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
    // For anything else, `Output.rows_of` decides whether it holds rows, and words the error.
    PyObject *output = pump->writer.output;
    PyObject *method = method_names[pump->method];
    pump->results = is_sequence ? PyObject_GetIter(returned)
                                : PyObject_CallMethod(output, "rows_of", "OO", returned, method);
    release(returned);
    return pump->results;
}

// Writes the rows of `results`. PUMP_DRAINED here means that this iterator has ended.
ALWAYS_INLINE Progress drain_results(Pump *pump) {
    Budget *budget = &pump->budget;
    PyObject *results = pump->results;
    PyObject *(*next)(PyObject *) = results->type->iternext;
    for (;;) {
        if (budget_is_spent(budget, &pump->writer)) return PUMP_PAUSED;
        PyObject *row = next(results);
        if (!row) break;
        // A substitute has written its row through a sink, and yields only to let the pump stop.
        if (unlikely(pump->interrupted)) {
            release(row);
            if (!end_interruption(pump)) return PUMP_FAILED;
            continue;
        }
        if (!write_row(&pump->writer, row, pump->evaluated_row)) return PUMP_FAILED;
        budget_step(budget);
    }
    // An iterator may end with StopIteration or with no exception at all.
    if (PyErr_Occurred()) {
        if (!PyErr_ExceptionMatches(PyExc_StopIteration)) return PUMP_FAILED;
        PyErr_Clear();
    }
    replace(&pump->results, NULL);
    // The row iterator reports an argument that it cannot read by ending the loop.
    if (unlikely(pump->interrupted) && !end_interruption(pump)) return PUMP_FAILED;
    return PUMP_DRAINED;
}

// Deals with the pending exception if it is `eval` asking to skip the rest of its partition.
static bool begin_skipping(Pump *pump) {
    if (pump->method != EVAL || !PyErr_ExceptionMatches(skip_exception)) return false;
    PyErr_Clear();
    // Dropping the generator closes it, and it may then neither write rows nor take them.
    running_pump = NULL;
    replace(&pump->results, NULL);
    running_pump = pump;
    pump->skipping = true;
    return true;
}

ALWAYS_INLINE PyObject *evaluate_next_row(Pump *pump) {
    Input *input = &pump->input;
    pump->evaluated_row = input->next;
    if (!input_advance(input)) return NULL;
    pump->row_was_iterated = false;
    // `self` lies just before the arguments, so passing it needs no copy.
    uint32_t self_count = *input_self(input) != NULL;
    return call_method(
        pump, EVAL, pump->eval, input->values - self_count, input->count + self_count
    );
}

// Each pass writes the rows of the last call, and then makes at most one more: `terminate` at the
// end of a partition, or else `eval`. All state is in `pump`, so the loop can pause wherever it
// tests the budget and start again from the top.
static Progress run_table_function(Pump *pump) {
    Input *input = &pump->input;
    Budget *budget = &pump->budget;
    for (;;) {
        if (pump->results) {
            Progress progress = drain_results(pump);
            if (progress == PUMP_PAUSED || (progress == PUMP_FAILED && !begin_skipping(pump))) {
                return progress;
            }
        }
        // `cleanup` waits until the rows of `terminate` are all written.
        if (unlikely(pump->method == TERMINATE) && !end_instance(pump)) return PUMP_FAILED;
        budget_step(budget);

        if (unlikely(input->next == input->boundary)) {
            bool exhausted = input->next == input->rows;
            // At the end of any input but the last, the partition may go on in the next.
            if (pump->instance && (!exhausted || input->last)) {
                if (budget_is_spent(budget, &pump->writer)) return PUMP_PAUSED;
                if (!begin_results(pump, call_optional(pump, TERMINATE))) return PUMP_FAILED;
                continue;
            }
            if (exhausted) return PUMP_DRAINED;
            input_find_boundary(input, input->next + 1);
        }
        if (unlikely(pump->skipping)) {
            input->next = input->boundary;
            continue;
        }
        if (budget_is_spent(budget, &pump->writer)) return PUMP_PAUSED;
        if (unlikely(!pump->instance) && !begin_instance(pump)) return PUMP_FAILED;
        PyObject *returned = evaluate_next_row(pump);
        if (!begin_results(pump, returned) && !begin_skipping(pump)) return PUMP_FAILED;
    }
}

static Progress run_scalar_function(Pump *pump) {
    Input *input = &pump->input;
    pump->method = EVAL;
    while (input->next < input->rows) {
        if (budget_is_spent(&pump->budget, &pump->writer)) return PUMP_PAUSED;
        uint32_t row = input->next;
        if (!input_advance(input)) return PUMP_FAILED;
        PyObject *value = call(pump->handler, input->values, input->count);
        if (!value || !write_scalar(&pump->writer, value, row)) return PUMP_FAILED;
        budget_step(&pump->budget);
    }
    return PUMP_DRAINED;
}

Progress pump_run(Pump *pump, Budget budget) {
    Pump *outer = running_pump;
    running_pump = pump;
    pump->budget = budget;
    Progress progress = pump->returns_table ? run_table_function(pump) : run_scalar_function(pump);
    running_pump = outer;
    return progress;
}

bool pump_abandon(Pump *pump) {
    PyObject *failure = NULL;
    Method running = pump->method;
    if (pump->results && pump->results->type == &PyGen_Type) {
        PyObject *closed = PyObject_CallMethod(pump->results, "close", NULL);
        if (closed) {
            release(closed);
        } else {
            failure = PyErr_GetRaisedException();
        }
    }
    replace(&pump->results, NULL);
    bool ended = !pump->instance || end_instance(pump);
    if (!failure) return ended;
    // The failure is the generator's, and `end_instance` has since named `cleanup`.
    pump->method = running;
    PyErr_SetRaisedException(failure);
    return false;
}
