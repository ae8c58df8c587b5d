#include "input.h"

#include "ipc.h"

static bool bind_arguments(Input *input, PyObject *constancy) {
    input->arguments = calloc(TUPLE(constancy)->size + 1, sizeof(Argument));
    if (!input->arguments) return PyErr_NoMemory();
    if (!(input->slots = PyTuple_New(TUPLE(constancy)->size + 1))) return false;
    // It changes and has gaps, so the `gc` module must not list it.
    PyObject_GC_UnTrack(input->slots);
    input->values = TUPLE(input->slots)->items + 1;
    input->count = TUPLE(constancy)->size;

    const Column *varying = input->varying.each, *constant = input->constant.each;
    for (uint32_t i = 0; i < input->count; i++) {
        if (TUPLE(constancy)->items[i] != Py_True) input->arguments[i] = (Argument){varying++, false};
        else if (column_is_mutable(constant)) input->arguments[i] = (Argument){constant++, true};
        else if (!read_value(constant++, 0, &input->values[i])) return false;
    }
    return true;
}

bool input_init(Input *input, PyObject *arguments) {
    PyObject *parts = PyObject_CallMethod(arguments, "parts", NULL);
    if (!parts) return false;
    PyObject *constancy, *varying, *constant, *message;
    uint32_t rows;
    bool made = PyArg_ParseTuple(parts, "O!OOS", &PyTuple_Type, &constancy, &varying, &constant, &message) &&
                (input->constants_message = retain(message)) && columns_init(&input->varying, varying) &&
                columns_init(&input->constant, constant) &&
                (!input->constant.count || ipc_read(message, &input->constant, &rows)) &&
                bind_arguments(input, constancy);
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
    input->rows = input->next = input->border = 0;
    if (!ipc_read(message, &input->varying, &rows)) return false;
    replace(&input->rows_message, retain(message));
    replace(&input->partition_starts, retain(partition_starts));
    input->rows = rows;
    input->starts_passed = 0;
    input->last = last;
    input_find_border(input, 0);
    return true;
}

void input_find_border(Input *input, uint32_t row) {
    PyList *starts = LIST(input->partition_starts);
    input->border = input->rows;
    for (int64_t start; input->starts_passed < starts->size; input->starts_passed++) {
        if (as_int64(starts->items[input->starts_passed], &start) && start >= row) {
            if (start < input->rows) input->border = start;
            return;
        }
    }
}
