// How Python reaches our C in the scientific runtime, which can load no module of ours.
//
// `_host.call` takes bytes. Given a tuple instead, it calls the function that the first item names
// with the arguments in the second. woma_science/native.py is the other side.
#include "../hashes/hashes.h"

#pragma GCC visibility push(default)
extern int errno;
PyObject *host_call(PyObject *, PyObject *);
int PyErr_BadArgument(void);
int strcmp(const char *, const char *);
#pragma GCC visibility pop

int wrap_fcntl(int, int, ...);

// As in ../native.c, where `fcntl` is the wrapped one.
static PyObject *control_file(PyObject *arguments) {
    int descriptor, command, argument;
    if (!PyArg_ParseTuple(arguments, "iii", &descriptor, &command, &argument)) return NULL;
    int result = wrap_fcntl(descriptor, command, argument);
    return PyLong_FromLong(result < 0 ? -errno : result);
}

PyObject *wrap_host_call(PyObject *module, PyObject *request) {
    if (!(request->type->flags & TYPE_TUPLE)) return host_call(module, request);
    const char *name;
    PyObject *arguments;
    if (!PyArg_ParseTuple(request, "sO", &name, &arguments)) return NULL;
    if (strcmp(name, "control_file") == 0) return control_file(arguments);
    if (strcmp(name, "hash_blocks") == 0) return hash_blocks(module, arguments);
    if (strcmp(name, "repeat_hmac") == 0) return repeat_hmac(module, arguments);
    if (strcmp(name, "mix_block") == 0) return mix_block(module, arguments);
    PyErr_BadArgument();
    return NULL;
}
