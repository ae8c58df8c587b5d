// The part of CPython 3.14's interface that the pump uses, for wasm32. componentize-py ships no
// headers. `check_layouts` compares the structures below with the running interpreter.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
// A Wasm call costs more than most of these small steps do. So the usual path is inlined, and the
// rare one is kept out of it.
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NEVER_INLINE __attribute__((noinline))

typedef intptr_t Py_ssize_t;
typedef struct PyTypeObject PyTypeObject;

typedef struct {
    Py_ssize_t refcount;
    PyTypeObject *type;
} PyObject;

// Here and in `PyModuleDef`, an array named `a_to_b` stands for the unused fields `a` to `b`.
struct PyTypeObject {
    PyObject base;
    Py_ssize_t size;
    const char *name;
    Py_ssize_t basicsize, itemsize;
    void (*dealloc)(PyObject *);
    Py_ssize_t vectorcall_offset;
    void *getattr_to_str[10];
    PyObject *(*getattro)(PyObject *, PyObject *);
    void *setattro_to_as_buffer[2];
    unsigned long flags;
    void *doc_to_iter[6];
    PyObject *(*iternext)(PyObject *);
};

typedef struct {
    PyObject base;
    Py_ssize_t size, hash;
    PyObject *items[];
} PyTuple;
typedef struct {
    PyObject base;
    Py_ssize_t size;
    PyObject **items;
    Py_ssize_t allocated;
} PyList;
typedef struct {
    PyObject base;
    Py_ssize_t size, hash;
    uint8_t data[];
} PyBytes;
// `tag` is the number of digits times `LONG_ONE_DIGIT`, plus the sign: 0 if positive, 1 for zero, 2
// if negative.
typedef struct {
    PyObject base;
    uint32_t tag, digits[];
} PyLong;
typedef struct {
    PyObject base;
    double value;
} PyFloat;
typedef struct {
    PyObject base;
    PyObject *function, *self;
} PyMethod;
// Text that is not ASCII has a longer header, and starts at `STR_WIDE_DATA_OFFSET`.
typedef struct {
    PyObject base;
    Py_ssize_t length, hash;
    uint32_t state;
    uint8_t ascii[];
} PyStr;
// A date's `data` is the year in two bytes, the month and the day. A time's is the hour, the
// minute, the second and the microsecond in three bytes. A datetime has both. All is big-endian.
typedef struct {
    PyObject base;
    Py_ssize_t hash;
    uint8_t has_zone, data[];
} PyTemporal;
typedef struct {
    PyObject base;
    Py_ssize_t hash;
    int days, seconds, microseconds;
} PyDelta;
// The value is `words`, a number in base 10^9 with the lowest word first, times 10 to the
// `exponent`.
typedef struct {
    PyObject base;
    Py_ssize_t hash;
    uint8_t flags;
    int32_t exponent, digits, length, allocated;
    uint32_t *words, own_words[4];
} PyDecimal;

// An object with a count of `IMMORTAL_REFCOUNT` or more is never freed. We start ours well above
// it.
enum { IMMORTAL_REFCOUNT = 1 << 30, NEW_IMMORTAL_REFCOUNT = 5 << 28 };
enum { LONG_DIGIT_BITS = 30, LONG_SIGN = 3, LONG_NEGATIVE = 2, LONG_ONE_DIGIT = 8 };
enum { SMALLEST_SHARED_INT = -5, LARGEST_SHARED_INT = 256 };
enum { STR_INTERNED = 3, STR_COMPACT = 1 << 5, STR_ASCII = 1 << 6, STR_WIDE_DATA_OFFSET = 28 };
enum {
    TYPE_NO_NEW = 1 << 7,
    TYPE_BASE = 1 << 10,
    TYPE_GC = 1 << 14,
    TYPE_TUPLE = 1 << 26,
    TYPE_STR = 1 << 28
};
enum { DECIMAL_NEGATIVE = 1, DECIMAL_NOT_FINITE = 2 | 4 | 8, DECIMAL_SELF_CONTAINED = 16 | 32 };
enum { METH_VARARGS = 1, METH_NOARGS = 4, METH_O = 8, METH_CLASS = 16, METH_FASTCALL = 128 };
enum { PYMEM_DOMAIN_MEM = 1, PYMEM_DOMAIN_OBJ = 2 };
enum {
    Py_mp_subscript = 5,
    Py_sq_contains = 41,
    Py_tp_dealloc = 52,
    Py_tp_getattro = 58,
    Py_tp_iter = 62,
    Py_tp_iternext = 63,
    Py_tp_methods = 64,
    Py_tp_traverse = 71,
    Py_tp_getset = 73,
};

typedef int (*visitproc)(PyObject *, void *);
typedef PyObject *(*vectorcallfunc)(PyObject *, PyObject *const *, size_t, PyObject *);
typedef struct {
    const char *name;
    PyObject *(*call)(PyObject *, PyObject *);
    int flags;
    const char *doc;
} PyMethodDef;
typedef struct {
    const char *name;
    PyObject *(*get)(PyObject *, void *);
    int (*set)(PyObject *, PyObject *, void *);
    const char *doc;
    void *closure;
} PyGetSetDef;
typedef struct {
    int id;
    void *pointer;
} PyType_Slot;
typedef struct {
    const char *name;
    int basicsize, itemsize;
    unsigned flags;
    PyType_Slot *slots;
} PyType_Spec;
typedef struct {
    PyObject base;
    void *import_state[3];
    const char *name, *doc;
    Py_ssize_t state_size;
    PyMethodDef *methods;
    void *slots_to_free[4];
} PyModuleDef;
typedef struct {
    void *context;
    void *(*malloc)(void *, size_t);
    void *(*calloc)(void *, size_t, size_t);
    void *(*realloc)(void *, void *, size_t);
    void (*free)(void *, void *);
} PyMemAllocatorEx;
typedef struct {
    PyTypeObject *date, *datetime, *time, *delta, *tzinfo;
    PyObject *utc;
    PyObject *(*new_date)(int, int, int, PyTypeObject *);
    PyObject *(*new_datetime)(int, int, int, int, int, int, int, PyObject *, PyTypeObject *);
    PyObject *(*new_time)(int, int, int, int, PyObject *, PyTypeObject *);
    PyObject *(*new_delta)(int, int, int, int, PyTypeObject *);
} PyDateTime_CAPI;

// componentize-py links these to libpython and libc, so they must not be hidden as our own symbols
// are.
#pragma GCC visibility push(default)
extern PyObject _Py_NoneStruct, _Py_TrueStruct, _Py_FalseStruct;
extern PyTypeObject PyBytes_Type, PyDict_Type, PyFloat_Type, PyFunction_Type, PyGen_Type,
    PyList_Type, PyLong_Type, PyMethod_Type, PyTuple_Type, PyUnicode_Type;
extern PyObject *PyExc_AttributeError, *PyExc_ImportError, *PyExc_RuntimeError,
    *PyExc_StopIteration, *PyExc_TypeError, *PyExc_ValueError;

PyObject *_PyType_Lookup(PyTypeObject *, PyObject *);
PyObject *Py_BuildValue(const char *, ...);
void Py_DecRef(PyObject *);
int PyArg_ParseTuple(PyObject *, const char *, ...);
PyObject *PyBytes_FromStringAndSize(const void *, Py_ssize_t);
void *PyCapsule_Import(const char *, int);
PyObject *PyDict_GetItemWithError(PyObject *, PyObject *);
PyObject *PyDict_New(void);
int PyDict_Next(PyObject *, Py_ssize_t *, PyObject **, PyObject **);
int PyDict_SetItem(PyObject *, PyObject *, PyObject *);
Py_ssize_t PyDict_Size(PyObject *);
void PyErr_Clear(void);
int PyErr_ExceptionMatches(PyObject *);
PyObject *PyErr_GetHandledException(void);
PyObject *PyErr_GetRaisedException(void);
PyObject *PyErr_NoMemory(void);
PyObject *PyErr_Occurred(void);
void PyErr_SetRaisedException(PyObject *);
void PyErr_SetString(PyObject *, const char *);
PyObject *PyException_GetContext(PyObject *);
void PyException_SetCause(PyObject *, PyObject *);
void PyException_SetContext(PyObject *, PyObject *);
PyObject *PyFloat_FromDouble(double);
PyObject *PyImport_ImportModuleAttrString(const char *, const char *);
PyObject *PyList_AsTuple(PyObject *);
PyObject *PyList_New(Py_ssize_t);
long long PyLong_AsLongLongAndOverflow(PyObject *, int *);
PyObject *PyLong_FromLong(long);
PyObject *PyLong_FromLongLong(long long);
void PyMem_SetAllocator(int, PyMemAllocatorEx *);
PyObject *PyMethod_New(PyObject *, PyObject *);
int PyModule_AddObjectRef(PyObject *, const char *, PyObject *);
PyObject *PyModule_Create2(PyModuleDef *, int);
PyObject *PyObject_CallFunction(PyObject *, const char *, ...);
PyObject *PyObject_CallMethod(PyObject *, const char *, const char *, ...);
PyObject *PyObject_CallNoArgs(PyObject *);
PyObject *PyObject_CallOneArg(PyObject *, PyObject *);
void PyObject_Free(void *);
void PyObject_GC_Del(void *);
void PyObject_GC_UnTrack(void *);
PyObject *PyObject_GenericGetAttr(PyObject *, PyObject *);
PyObject *PyObject_GetAttr(PyObject *, PyObject *);
PyObject *PyObject_GetAttrString(PyObject *, const char *);
PyObject *PyObject_GetIter(PyObject *);
int PyObject_GetOptionalAttr(PyObject *, PyObject *, PyObject **);
Py_ssize_t PyObject_Hash(PyObject *);
PyObject *PyObject_Vectorcall(PyObject *, PyObject *const *, size_t, PyObject *);
int PySequence_Contains(PyObject *, PyObject *);
PyObject *PySequence_List(PyObject *);
int PyTime_MonotonicRaw(int64_t *);
PyObject *PyTuple_New(Py_ssize_t);
PyObject *PyType_FromSpecWithBases(PyType_Spec *, PyObject *);
PyObject *PyType_GenericAlloc(PyTypeObject *, Py_ssize_t);
void *PyType_GetSlot(PyTypeObject *, int);
PyObject *PyUnicode_DecodeUTF8(const void *, Py_ssize_t, const char *);
int PyUnicode_Equal(PyObject *, PyObject *);
PyObject *PyUnicode_InternFromString(const char *);
void PyUnicode_InternInPlace(PyObject **);
PyObject *PyUnicode_New(Py_ssize_t, uint32_t);
vectorcallfunc PyVectorcall_Function(PyObject *);

void *calloc(size_t, size_t);
void free(void *);
void *malloc(size_t);
int posix_memalign(void **, size_t, size_t);
void *realloc(void *, size_t);
void *sbrk(intptr_t);
#pragma GCC visibility pop

#define Py_None (&_Py_NoneStruct)
#define Py_True (&_Py_TrueStruct)
#define Py_False (&_Py_FalseStruct)
#define TUPLE(object) ((PyTuple *)(object))
#define LIST(object) ((PyList *)(object))
#define BYTES(object) ((PyBytes *)(object))
#define STR(object) ((PyStr *)(object))

// None, True and False are immortal, so the pump returns them without this.
ALWAYS_INLINE PyObject *retain(PyObject *object) {
    if (object->refcount < IMMORTAL_REFCOUNT) object->refcount++;
    return object;
}

// Skips `_Py_Dealloc`, whose guard against deep recursion costs as much as freeing an int.
ALWAYS_INLINE void release(PyObject *object) {
    if (object->refcount >= IMMORTAL_REFCOUNT) return;
    object->refcount--;
    if (object->refcount == 0) object->type->dealloc(object);
}

// Takes over the reference to `value`. It and the old value may be NULL.
ALWAYS_INLINE void replace(PyObject **slot, PyObject *value) {
    PyObject *old = *slot;
    // First, as releasing can run Python code that looks at the slot.
    *slot = value;
    if (old) release(old);
}

ALWAYS_INLINE vectorcallfunc vectorcall_of(PyObject *callable) {
    return *(vectorcallfunc *)((char *)callable + callable->type->vectorcall_offset);
}

// A function that is written in Python needs none of the checks in `PyObject_Vectorcall`.
ALWAYS_INLINE PyObject *call(PyObject *callable, PyObject *const *arguments, size_t count) {
    if (likely(callable->type == &PyFunction_Type)) {
        return vectorcall_of(callable)(callable, arguments, count, NULL);
    }
    return PyObject_Vectorcall(callable, arguments, count, NULL);
}

ALWAYS_INLINE bool is_compact_ascii(PyObject *text) {
    return (STR(text)->state & (STR_COMPACT | STR_ASCII)) == (STR_COMPACT | STR_ASCII);
}

// In bytes: 1, 2 or 4.
ALWAYS_INLINE int character_width(PyObject *text) {
    return STR(text)->state >> 2 & 7;
}

// An exact int of at most one digit, which has 30 bits.
ALWAYS_INLINE bool is_short_int(PyObject *object) {
    return object->type == &PyLong_Type && ((PyLong *)object)->tag < 2 * LONG_ONE_DIGIT;
}

ALWAYS_INLINE int32_t short_int_value(PyObject *object) {
    PyLong *number = (PyLong *)object;
    int32_t sign = 1 - (int32_t)(number->tag & LONG_SIGN);
    return sign * (int32_t)number->digits[0];
}

// False for anything but an exact int of at most 64 bits.
ALWAYS_INLINE bool as_int64(PyObject *object, int64_t *value) {
    PyLong *number = (PyLong *)object;
    if (likely(is_short_int(object))) {
        *value = short_int_value(object);
    } else if (object->type != &PyLong_Type) {
        return false;
    } else if (number->tag < 3 * LONG_ONE_DIGIT) {
        int64_t magnitude = (int64_t)number->digits[1] << LONG_DIGIT_BITS | number->digits[0];
        *value = number->tag & LONG_NEGATIVE ? -magnitude : magnitude;
    } else {
        // On the stack, it would give every caller a frame in linear memory.
        static int overflow;
        *value = PyLong_AsLongLongAndOverflow(object, &overflow);
        return !overflow;
    }
    return true;
}

extern const PyDateTime_CAPI *datetime_api;
extern PyTypeObject *decimal_type;

bool check_layouts(void);
