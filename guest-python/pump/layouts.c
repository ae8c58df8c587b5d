// Refuses to load on an interpreter whose objects differ from the structures in cpython.h.
#include "cpython.h"

static bool types_match(void) {
    return Py_None->refcount >= IMMORTAL_REFCOUNT && PyTuple_Type.basicsize == sizeof(PyTuple) &&
           PyList_Type.basicsize == sizeof(PyList) && PyFloat_Type.basicsize == sizeof(PyFloat) &&
           PyLong_Type.basicsize == sizeof(PyLong) &&
           PyBytes_Type.basicsize == sizeof(PyBytes) + 1 && PyTuple_Type.flags & TYPE_TUPLE &&
           PyTuple_Type.flags & TYPE_GC && !(PyLong_Type.flags & TYPE_GC) &&
           PyUnicode_Type.flags & TYPE_STR && !PyList_Type.iternext && PyGen_Type.iternext &&
           decimal_type->basicsize == sizeof(PyDecimal) &&
           PyMethod_Type.getattro == PyType_GetSlot(&PyMethod_Type, Py_tp_getattro) &&
           PyFloat_Type.dealloc == PyType_GetSlot(&PyFloat_Type, Py_tp_dealloc);
}

// Each of the following reads, through our structures, objects that `check_layouts` has had CPython
// make.

static bool numbers_match(PyObject **samples) {
    int64_t zero, small, large;
    return as_int64(samples[0], &zero) && zero == 0 && as_int64(samples[1], &small) &&
           small == -1000 && as_int64(samples[2], &large) && large == (1LL << 40) + 7 &&
           ((PyFloat *)samples[3])->value == 0.5 && samples[4]->refcount >= IMMORTAL_REFCOUNT &&
           samples[5]->refcount == 1;
}

static bool texts_match(PyObject **samples) {
    PyObject *ascii = samples[0];
    PyObject *wide = samples[1];
    return is_compact_ascii(ascii) && STR(ascii)->length == 2 && STR(ascii)->ascii[1] == 'b' &&
           STR(ascii)->hash == -1 && !(STR(ascii)->state & STR_INTERNED) &&
           !is_compact_ascii(wide) && character_width(wide) == 2 &&
           *(uint16_t *)((char *)wide + STR_WIDE_DATA_OFFSET) == 0x20AC &&
           BYTES(samples[2])->size == 2 && BYTES(samples[2])->data[1] == 'd';
}

static bool times_match(PyObject **samples) {
    PyTemporal *moment = (PyTemporal *)samples[0];
    PyDelta *delta = (PyDelta *)samples[1];
    return !moment->has_zone && moment->data[1] == 1 && moment->data[4] == 4 &&
           moment->data[9] == 7 && delta->days == 1 && delta->seconds == 2 &&
           delta->microseconds == 3;
}

static bool method_matches(PyObject *sample) {
    return ((PyMethod *)sample)->self == Py_False &&
           vectorcall_of(sample) == PyVectorcall_Function(sample);
}

static bool decimal_matches(PyObject *sample) {
    PyDecimal *number = (PyDecimal *)sample;
    return number->hash == -1 && number->flags == (DECIMAL_NEGATIVE | DECIMAL_SELF_CONTAINED) &&
           number->exponent == -2 && number->digits == 11 && number->length == 2 &&
           number->allocated == 4 && number->words == number->own_words &&
           number->words[0] == 345678901 && number->words[1] == 12;
}

// Where each group starts in the tuple of samples.
enum { NUMBERS = 0, TEXTS = 6, TIMES = 9, METHOD = 11, LIST_OF_TRUE = 12, DECIMAL_NUMBER = 13 };

bool check_layouts(void) {
    const PyDateTime_CAPI *api = datetime_api;
    bool match = types_match();
    if (match) {
        // clang-format off
        PyObject *all = Py_BuildValue(
            "(iiLdii ssy NN N[O]N)",
            0, -1000, (1LL << 40) + 7, 0.5, LARGEST_SHARED_INT, LARGEST_SHARED_INT + 1,
            "ab", "\xE2\x82\xAC", "cd",
            api->new_datetime(1, 2, 3, 4, 5, 6, 7, Py_None, api->datetime),
            api->new_delta(1, 2, 3, 0, api->delta),
            PyMethod_New(Py_True, Py_False),
            Py_True,
            PyObject_CallFunction(&decimal_type->base, "s", "-123456789.01")
        );
        // clang-format on
        if (!all) return false;
        PyObject **samples = TUPLE(all)->items;
        match = TUPLE(all)->hash == -1 && numbers_match(samples + NUMBERS) &&
                texts_match(samples + TEXTS) && times_match(samples + TIMES) &&
                method_matches(samples[METHOD]) &&
                LIST(samples[LIST_OF_TRUE])->items[0] == Py_True &&
                decimal_matches(samples[DECIMAL_NUMBER]);
        release(all);
    }
    if (!match) {
        PyErr_SetString(PyExc_ImportError, "the row pump was written for another build of CPython");
    }
    return match;
}
