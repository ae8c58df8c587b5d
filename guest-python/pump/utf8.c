#include "utf8.h"

// The first lead bytes of the characters that need two and four bytes in a `str`.
enum { BEYOND_LATIN_1 = 0xC4, BEYOND_BASIC_PLANE = 0xF0 };

PyObject *utf8_decode(const uint8_t *bytes, Py_ssize_t size) {
    // A `str` must have the narrowest width that holds it, which the largest byte tells.
    Py_ssize_t length = 0;
    uint8_t largest = 0;
    for (Py_ssize_t i = 0; i < size; i++) {
        bool starts_character = (bytes[i] & 0xC0) != 0x80;
        length += starts_character;
        if (bytes[i] > largest) largest = bytes[i];
    }
    int width = largest < BEYOND_LATIN_1 ? 1 : largest < BEYOND_BASIC_PLANE ? 2 : 4;
    uint32_t largest_code = width == 1 ? 0xFF : width == 2 ? 0xFFFF : 0x10FFFF;
    PyObject *text = PyUnicode_New(length, largest_code);
    if (!text) return NULL;

    void *data = (uint8_t *)text + STR_WIDE_DATA_OFFSET;
    for (Py_ssize_t i = 0; i < length; i++) {
        uint32_t code = *bytes++;
        if (code >= 0x80) {
            int more = code < 0xE0 ? 1 : code < 0xF0 ? 2 : 3;
            // The lead byte has one bit less of the code for each byte that follows it.
            code &= 0x3F >> more;
            code = code << 6 | (*bytes++ & 0x3F);
            if (more > 1) code = code << 6 | (*bytes++ & 0x3F);
            if (more > 2) code = code << 6 | (*bytes++ & 0x3F);
        }
        if (width == 1) {
            ((uint8_t *)data)[i] = code;
        } else if (width == 2) {
            ((uint16_t *)data)[i] = code;
        } else {
            ((uint32_t *)data)[i] = code;
        }
    }
    return text;
}

uint8_t *utf8_encode(PyObject *text, uint8_t *to) {
    const void *data = (uint8_t *)text + STR_WIDE_DATA_OFFSET;
    int width = character_width(text);
    Py_ssize_t length = STR(text)->length;
    for (Py_ssize_t i = 0; i < length; i++) {
        uint32_t code = width == 1   ? ((uint8_t *)data)[i]
                        : width == 2 ? ((uint16_t *)data)[i]
                                     : ((uint32_t *)data)[i];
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
