// Encodes straight into an Arrow buffer. CPython's own encoder would allocate, and keep, a second copy of each string.
#pragma once

#include "cpython.h"

ALWAYS_INLINE uint64_t utf8_bound(PyObject *text) {
    int width = character_width(text);
    return (uint64_t)STR(text)->length * (width == 4 ? 4 : width + 1);
}

// Takes an exact `str` that is not ASCII. Returns the end of what it wrote, or NULL at a surrogate.
ALWAYS_INLINE uint8_t *utf8_encode(PyObject *text, uint8_t *to) {
    const void *data = (uint8_t *)text + STR_WIDE_DATA_OFFSET;
    int width = character_width(text);
    for (Py_ssize_t i = 0, length = STR(text)->length; i < length; i++) {
        uint32_t code = width == 1 ? ((uint8_t *)data)[i] : width == 2 ? ((uint16_t *)data)[i] : ((uint32_t *)data)[i];
        if (code < 0x80) {
            *to++ = code;
            continue;
        }
        if (code < 0x800) {
            *to++ = 0xC0 | code >> 6;
        } else {
            if (code >= 0xD800 && code < 0xE000) return NULL;
            if (code < 0x10000) {
                *to++ = 0xE0 | code >> 12;
            } else {
                *to++ = 0xF0 | code >> 18;
                *to++ = 0x80 | (code >> 12 & 0x3F);
            }
            *to++ = 0x80 | (code >> 6 & 0x3F);
        }
        *to++ = 0x80 | (code & 0x3F);
    }
    return to;
}
