// science/host_call.c gives the scientific runtime the same functions.
#include "native.h"

#include "hashes/hashes.h"

#pragma GCC visibility push(default)
extern int errno;
int fcntl(int, int, ...);
int PyModule_AddFunctions(PyObject *, PyMethodDef *);
#pragma GCC visibility pop

static PyObject *control_file(PyObject *, PyObject *arguments) {
    int descriptor, command, argument;
    if (!PyArg_ParseTuple(arguments, "iii", &descriptor, &command, &argument)) return NULL;
    int result = fcntl(descriptor, command, argument);
    return PyLong_FromLong(result < 0 ? -errno : result);
}

bool native_add_functions(PyObject *module) {
    static PyMethodDef functions[] = {
        {"control_file", control_file, METH_VARARGS, NULL},
        {"hash_blocks", hash_blocks, METH_VARARGS, NULL},
        {"repeat_hmac", repeat_hmac, METH_VARARGS, NULL},
        {"mix_block", mix_block, METH_VARARGS, NULL},
        {},
    };
    return PyModule_AddFunctions(module, functions) == 0;
}
