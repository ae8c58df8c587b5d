// Text that is not ASCII. CPython's decoder copies a string each time it meets a wider character,
// and its encoder allocates, and keeps, a second copy.
#pragma once

#include "cpython.h"

// Takes valid UTF-8 that is not ASCII.
PyObject *utf8_decode(const uint8_t *bytes, Py_ssize_t size);

// Takes an exact `str` that is not ASCII. Returns the end of what it wrote. At a surrogate it
// returns NULL, with no exception.
uint8_t *utf8_encode(PyObject *text, uint8_t *to);

// The most that `utf8_encode` writes.
ALWAYS_INLINE uint64_t utf8_bound(PyObject *text) {
    int width = character_width(text);
    return (uint64_t)STR(text)->length * (width == 4 ? 4 : width + 1);
}
