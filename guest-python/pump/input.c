#include "input.h"

#include "ipc.h"

static bool bind_arguments(Input *input, PyObject *is_constant) {
    input->arguments = calloc(TUPLE(is_constant)->size + 1, sizeof(Argument));
    if (!input->arguments) return PyErr_NoMemory();
    input->slots = PyTuple_New(TUPLE(is_constant)->size + 1);
    if (!input->slots) return false;
    // It changes and has gaps, so the `gc` module must not list it.
    PyObject_GC_UnTrack(input->slots);
    input->values = TUPLE(input->slots)->items + 1;
    input->count = TUPLE(is_constant)->size;

    const Column *varying = input->varying.each;
    const Column *constant = input->constant.each;
    for (uint32_t i = 0; i < input->count; i++) {
        if (TUPLE(is_constant)->items[i] != Py_True) {
            input->arguments[i] = (Argument){.column = varying++, .is_constant = false};
        } else if (column_is_mutable(constant)) {
            // Read again for each row, so that no row sees what another did to a list or a dict.
            input->arguments[i] = (Argument){.column = constant++, .is_constant = true};
        } else if (!read_value(constant++, 0, &input->values[i])) {
            return false;
        }
    }
    return true;
}

static bool init_from_parts(Input *input, PyObject *parts) {
    PyObject *is_constant, *varying, *constant, *message;
    uint32_t rows;
    if (!PyArg_ParseTuple(
            parts, "O!OOS", &PyTuple_Type, &is_constant, &varying, &constant, &message
        )) {
        return false;
    }
    input->constants_message = retain(message);
    if (!columns_init(&input->varying, varying)) return false;
    if (!columns_init(&input->constant, constant)) return false;
    if (input->constant.count && !ipc_read(message, &input->constant, &rows)) return false;
    return bind_arguments(input, is_constant);
}

bool input_init(Input *input, PyObject *arguments) {
    PyObject *parts = PyObject_CallMethod(arguments, "parts", NULL);
    if (!parts) return false;
    bool made = init_from_parts(input, parts);
    release(parts);
    return made;
}

void input_free(Input *input) {
    replace(&input->slots, NULL);
    free(input->arguments);
    columns_free(&input->varying);
    columns_free(&input->constant);
    replace(&input->rows_message, NULL);
    replace(&input->constants_message, NULL);
    replace(&input->partition_starts, NULL);
    *input = (Input){};
}

bool input_feed(Input *input, PyObject *message, PyObject *partition_starts, bool last) {
    uint32_t rows;
    // A malformed message leaves the columns half attached, and no row may then be read.
    input->rows = input->next = input->boundary = 0;
    if (!ipc_read(message, &input->varying, &rows)) return false;
    replace(&input->rows_message, retain(message));
    replace(&input->partition_starts, retain(partition_starts));
    input->rows = rows;
    input->starts_passed = 0;
    input->last = last;
    input_find_boundary(input, 0);
    return true;
}

void input_find_boundary(Input *input, uint32_t row) {
    PyList *starts = LIST(input->partition_starts);
    input->boundary = input->rows;
    for (int64_t start; input->starts_passed < starts->size; input->starts_passed++) {
        if (as_int64(starts->items[input->starts_passed], &start) && start >= row) {
            if (start < input->rows) input->boundary = start;
            return;
        }
    }
}
