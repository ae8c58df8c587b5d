#include "record.h"

PyTypeObject *record_type;
static PyObject *(*tuple_subscript)(PyObject *, PyObject *);
static int (*tuple_contains)(PyObject *, PyObject *);

PyObject *record_new(PyTypeObject *type, PyObject *names) {
    PyObject *record = PyType_GenericAlloc(type, TUPLE(names)->size);
    if (!record) return NULL;
    TUPLE(record)->hash = -1;
    *record_names(record) = retain(names);
    return record;
}

static NEVER_INLINE Py_ssize_t find_by_value(PyTuple *names, PyObject *name) {
    // Hashes rule out most fields cheaply, but a subclass of `str` may hash in its own way.
    bool hashed = name->type == &PyUnicode_Type;
    Py_ssize_t hash = hashed ? PyObject_Hash(name) : 0;
    for (Py_ssize_t i = 0; i < names->size; i++) {
        PyObject *field = names->items[i];
        if (!(field->type->flags & TYPE_STR)) continue;
        if (hashed && field->type == &PyUnicode_Type && STR(field)->hash != hash) continue;
        if (PyUnicode_Equal(field, name)) return i;
    }
    return -1;
}

// Names are interned, as are the attribute names and most string literals in code, so an address
// usually decides.
ALWAYS_INLINE Py_ssize_t find(PyObject *record, PyObject *name) {
    PyTuple *names = TUPLE(*record_names(record));
    if (!names) return -1;
    for (Py_ssize_t i = 0; i < names->size; i++) {
        if (names->items[i] == name) return i;
    }
    return find_by_value(names, name);
}

ALWAYS_INLINE PyObject *field_value(PyObject *record, PyObject *name) {
    // Unsigned, so that one comparison refuses both -1 and a name that has no value.
    size_t index = find(record, name);
    return index < (size_t)TUPLE(record)->size ? retain(TUPLE(record)->items[index]) : NULL;
}

static PyObject *subscript(PyObject *self, PyObject *key) {
    if (!(key->type->flags & TYPE_STR)) return tuple_subscript(self, key);
    PyObject *value = field_value(self, key);
    return value ? value : PyObject_CallMethod(self, "__missing_item__", "(O)", key);
}

static PyObject *get_attribute(PyObject *self, PyObject *name) {
    // As in Spark, a method such as `count` hides a field of its name.
    if (_PyType_Lookup(self->type, name)) return PyObject_GenericGetAttr(self, name);
    PyObject *value = field_value(self, name);
    if (value) return value;
    value = PyObject_GenericGetAttr(self, name);
    // Only the subclass has `__missing_attribute__`. Looking for it on a bare Record would recurse.
    if (value || self->type == record_type || !PyErr_ExceptionMatches(PyExc_AttributeError)) {
        return value;
    }
    PyErr_Clear();
    return PyObject_CallMethod(self, "__missing_attribute__", "(O)", name);
}

// A subclass that defines `__getattr__` is given a slower lookup, which ends in a call of that.
static PyObject *use_native_lookup(PyObject *type, PyObject *) {
    ((PyTypeObject *)type)->getattro = get_attribute;
    return Py_None;
}

static int contains(PyObject *self, PyObject *item) {
    PyObject *names = *record_names(self);
    if (!names) return tuple_contains(self, item);
    // As in Spark, `in` looks at the names of a row that has them.
    if (item->type->flags & TYPE_STR) return find(self, item) >= 0;
    return PySequence_Contains(names, item);
}

static PyObject *get_fields(PyObject *self, void *) {
    if (*record_names(self)) return PySequence_List(*record_names(self));
    PyErr_SetString(PyExc_AttributeError, "__fields__");
    return NULL;
}

static int set_fields(PyObject *self, PyObject *fields, void *) {
    PyObject *names = NULL;
    if (fields) {
        PyObject *list = PySequence_List(fields);
        if (!list) return -1;
        for (Py_ssize_t i = 0; i < LIST(list)->size; i++) {
            if (LIST(list)->items[i]->type == &PyUnicode_Type) {
                PyUnicode_InternInPlace(&LIST(list)->items[i]);
            }
        }
        names = PyList_AsTuple(list);
        release(list);
        if (!names) return -1;
    }
    replace(record_names(self), names);
    return 0;
}

// This loop and the one in `deallocate` go one past the items, to take in the names.
static int traverse(PyObject *self, visitproc visit, void *argument) {
    for (Py_ssize_t i = 0; i <= TUPLE(self)->size; i++) {
        int stop = TUPLE(self)->items[i] ? visit(TUPLE(self)->items[i], argument) : 0;
        if (stop) return stop;
    }
    return visit(&self->type->base, argument);
}

static void deallocate(PyObject *self) {
    PyTypeObject *type = self->type;
    PyObject_GC_UnTrack(self);
    for (Py_ssize_t i = 0; i <= TUPLE(self)->size; i++) {
        Py_DecRef(TUPLE(self)->items[i]);
    }
    PyObject_GC_Del(self);
    release(&type->base);
}

bool record_init(void) {
    static PyGetSetDef properties[] = {
        {.name = "__fields__", .get = get_fields, .set = set_fields}, {}
    };
    static PyMethodDef methods[] = {
        {"__use_native_lookup__", use_native_lookup, METH_NOARGS | METH_CLASS, NULL}, {}
    };
    static PyType_Slot slots[] = {
        {Py_mp_subscript, subscript},
        {Py_sq_contains, contains},
        {Py_tp_getattro, get_attribute},
        {Py_tp_getset, properties},
        {Py_tp_methods, methods},
        {Py_tp_traverse, traverse},
        {Py_tp_dealloc, deallocate},
        {},
    };
    static PyType_Spec spec = {
        .name = "_woma_pump.Record",
        .basicsize = sizeof(PyTuple) + sizeof(PyObject *),
        .itemsize = sizeof(PyObject *),
        .flags = TYPE_BASE | TYPE_GC,
        .slots = slots,
    };
    tuple_subscript = PyType_GetSlot(&PyTuple_Type, Py_mp_subscript);
    tuple_contains = PyType_GetSlot(&PyTuple_Type, Py_sq_contains);
    record_type = (PyTypeObject *)PyType_FromSpecWithBases(&spec, &PyTuple_Type.base);
    return record_type;
}
