// The `_woma_pump` module, as stubs/_woma_pump.pyi describes it.
//
// A batch goes through ipc_read.c, input.c and reader.c to become arguments. pump.c calls the
// handler. What that yields goes through rows.h, writer.c and ipc_write.c to become a batch.
//
// Unless its comment says otherwise, a function in this folder that can fail does so as CPython's
// do: it returns NULL or false, with an exception pending.
#include "allocator.h"
#include "ipc.h"
#include "native.h"
#include "pump.h"
#include "reader.h"
#include "record.h"
#include "row_iterator.h"
#include "sink.h"
#include "stack.h"

static PyTypeObject *pump_type;

static PyObject *feed(PyObject *self, PyObject *arguments) {
    Pump *pump = (Pump *)self;
    PyObject *message, *partition_starts;
    int last;
    if (!PyArg_ParseTuple(arguments, "SO!p", &message, &PyList_Type, &partition_starts, &last)) {
        return NULL;
    }
    pump->evaluated_row = 0;
    return input_feed(&pump->input, message, partition_starts, last) ? Py_None : NULL;
}

static PyObject *run(PyObject *self, PyObject *arguments) {
    Pump *pump = (Pump *)self;
    unsigned rows, bytes, milliseconds;
    if (!PyArg_ParseTuple(arguments, "III", &rows, &bytes, &milliseconds)) return NULL;
    Progress progress = pump_run(pump, budget_start(rows, bytes, milliseconds));
    if (progress == PUMP_FAILED) return NULL;
    PyObject *batch = writer_flush(&pump->writer);
    PyObject *drained = progress == PUMP_DRAINED ? Py_True : Py_False;
    PyObject *skipping = pump->skipping ? Py_True : Py_False;
    // `N` takes over the reference to the batch, and passes on the exception if that is NULL.
    return Py_BuildValue("NOO", batch, drained, skipping);
}

static PyObject *substitute(PyObject *self, PyObject *arguments) {
    PyObject *name, *original, *direct;
    int is_generator;
    if (!PyArg_ParseTuple(arguments, "UOOp", &name, &original, &direct, &is_generator)) return NULL;
    Pump *pump = (Pump *)self;
    Method method = PyUnicode_Equal(name, method_names[EVAL]) ? EVAL : TERMINATE;
    Substitute *entry = &pump->substitutes[method];
    replace(&entry->original, retain(original));
    replace(&entry->direct, retain(direct));
    entry->is_generator = is_generator;
    return Py_None;
}

static PyObject *abandon(PyObject *self, PyObject *) {
    return pump_abandon((Pump *)self) ? Py_None : NULL;
}

static PyObject *last_method(PyObject *self, PyObject *) {
    return retain(method_names[((Pump *)self)->method]);
}

static PyObject *last_row(PyObject *self, PyObject *) {
    Pump *pump = (Pump *)self;
    // A scalar function's loop spares itself the store.
    uint32_t row = pump->returns_table ? pump->evaluated_row : pump->input.next - 1;
    return Py_BuildValue("I", row);
}

static void deallocate(PyObject *self) {
    Pump *pump = (Pump *)self;
    replace(&pump->results, NULL);
    replace(&pump->eval, NULL);
    replace(&pump->instance, NULL);
    replace(&pump->handler, NULL);
    replace(&pump->refusal, NULL);
    for (int i = 0; i < METHOD_COUNT; i++) {
        replace(&pump->substitutes[i].original, NULL);
        replace(&pump->substitutes[i].direct, NULL);
    }
    input_free(&pump->input);
    writer_free(&pump->writer);
    PyObject_Free(self);
    // An instance of a heap type holds a reference to that type.
    release(&pump_type->base);
}

// pyspark's Row is built on this module's Record, so it cannot be imported along with the module.
static bool import_pyspark(void) {
    if (!row_type) row_type = (PyTypeObject *)PyImport_ImportModuleAttrString("pyspark.sql", "Row");
    if (row_type && !skip_exception) {
        skip_exception =
            PyImport_ImportModuleAttrString("pyspark.sql.udtf", "SkipRestOfInputTableException");
    }
    return skip_exception;
}

static PyObject *start(PyObject *, PyObject *arguments) {
    PyObject *handler, *inputs, *output;
    int returns_table;
    if (!PyArg_ParseTuple(arguments, "OpOO", &handler, &returns_table, &inputs, &output)) {
        return NULL;
    }
    if (!import_pyspark()) return NULL;
    PyObject *self = PyType_GenericAlloc(pump_type, 0);
    if (!self) return NULL;
    Pump *pump = (Pump *)self;
    pump->handler = retain(handler);
    pump->returns_table = returns_table;
    if (!input_init(&pump->input, inputs) || !writer_init(&pump->writer, output)) {
        replace(&self, NULL);
    }
    return self;
}

static PyObject *read_first_row(PyObject *, PyObject *arguments) {
    PyObject *sources, *message;
    PyObject *values = NULL;
    if (!import_pyspark() || !PyArg_ParseTuple(arguments, "OS", &sources, &message)) return NULL;
    Columns columns = {};
    uint32_t rows;
    if (columns_init(&columns, sources) && (!columns.count || ipc_read(message, &columns, &rows))) {
        values = PyList_New(columns.count);
    }
    for (uint32_t i = 0; values && i < columns.count; i++) {
        if (!read_value(&columns.each[i], 0, &LIST(values)->items[i])) replace(&values, NULL);
    }
    columns_free(&columns);
    return values;
}

static PyObject *make_immortal(PyObject *, PyObject *object) {
    if (object->refcount >= IMMORTAL_REFCOUNT) return Py_False;
    object->refcount = NEW_IMMORTAL_REFCOUNT;
    return Py_True;
}

static PyObject *seal_heap(PyObject *, PyObject *) {
    allocator_seal();
    return Py_None;
}

static bool pump_init(void) {
    static const char *const names[METHOD_COUNT] = {"__init__", "eval", "terminate", "cleanup"};
    static PyMethodDef methods[] = {
        {"feed", feed, METH_VARARGS, NULL},
        {"run", run, METH_VARARGS, NULL},
        {"substitute", substitute, METH_VARARGS, NULL},
        {"abandon", abandon, METH_NOARGS, NULL},
        {"last_method", last_method, METH_NOARGS, NULL},
        {"last_row", last_row, METH_NOARGS, NULL},
        {},
    };
    static PyType_Slot slots[] = {{Py_tp_methods, methods}, {Py_tp_dealloc, deallocate}, {}};
    static PyType_Spec spec = {"_woma_pump.Pump", sizeof(Pump), 0, TYPE_NO_NEW, slots};
    for (int i = 0; i < METHOD_COUNT; i++) {
        method_names[i] = PyUnicode_InternFromString(names[i]);
        if (!method_names[i]) return false;
    }
    pump_type = (PyTypeObject *)PyType_FromSpecWithBases(&spec, NULL);
    return pump_type;
}

__attribute__((visibility("default"))) PyObject *PyInit__woma_pump(void) {
    enum { PYTHON_API_VERSION = 1013 };
    static PyMethodDef functions[] = {
        {"start", start, METH_VARARGS, NULL},
        {"read_first_row", read_first_row, METH_VARARGS, NULL},
        {"write_row", sink_row, METH_O, NULL},
        {"write_values", (void *)sink_values, METH_FASTCALL, NULL},
        {"make_immortal", make_immortal, METH_O, NULL},
        {"seal_heap", seal_heap, METH_NOARGS, NULL},
        {},
    };
    static PyModuleDef definition = {
        .base.refcount = NEW_IMMORTAL_REFCOUNT,
        .name = "_woma_pump",
        .state_size = -1,  // Its state is in C's globals.
        .methods = functions,
    };
    allocator_install();
    datetime_api = PyCapsule_Import("datetime.datetime_CAPI", 0);
    if (!datetime_api) return NULL;
    decimal_type = (PyTypeObject *)PyImport_ImportModuleAttrString("_decimal", "Decimal");
    if (!decimal_type) return NULL;
    if (!check_layouts() || !stack_check_layout() || !record_init() || !pump_init()) return NULL;
    PyObject *row_iterator = row_iterator_new();
    PyObject *module = row_iterator ? PyModule_Create2(&definition, PYTHON_API_VERSION) : NULL;
    if (module && (PyModule_AddObjectRef(module, "Record", &record_type->base) < 0 ||
                   PyModule_AddObjectRef(module, "row_iterator", row_iterator) < 0 ||
                   PyModule_AddObjectRef(module, "Pump", &pump_type->base) < 0)) {
        replace(&module, NULL);
    }
    if (module && !native_add_functions(module)) replace(&module, NULL);
    return module;
}
