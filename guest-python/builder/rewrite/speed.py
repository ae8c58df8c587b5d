"""Does for CPython what link-time optimization would, on the paths that every Python
program takes.
"""

from __future__ import annotations

from builder.rewrite import calls, code
from builder.rewrite.code import Op
from builder.rewrite.module import Function, Module

# A function of so few instructions is hardly longer than a call of it.
_SMALL = 20
# Longer ones that make, free and track objects and frames, or look up names. Each costs
# its size at every call.
_HOT_HELPERS = """
    PyObject_Malloc PyObject_Free PyObject_GC_UnTrack PyObject_GC_Del gc_alloc
    _PyObject_GC_Link _PyThreadState_PushFrame _PyThreadState_PopFrame
    _PyEval_FrameClearAndPop _Py_CheckFunctionResult _PyLong_FromSTwoDigits
    maybe_small_long _PyFloat_FromDouble_ConsumeInputs
    _PyTuple_FromStackRefStealOnSuccess PyObject_Hash unicodekeys_lookup_unicode
    _PyType_LookupStackRefAndVersion binary_op1 PyThread_get_thread_ident
""".split()
# Where a call through a pointer mostly leads.
_USUAL_TARGETS = {
    "_PyEval_EvalFrameDefault": ["long_dealloc"],
    "_Py_Dealloc": ["long_dealloc", "unicode_dealloc", "float_dealloc"],
    "dealloc_container": ["tuple_dealloc"],  # `_split_dealloc` makes it.
    "float_dealloc": ["PyObject_Free"],
    "object_dealloc": ["PyObject_Free"],
    "unicode_dealloc": ["PyObject_Free"],
}
# The way from C into Python code, which each row takes, as callers and their callees.
# These are too long to copy anywhere else. The second copies the result of the first.
_ENTRY_PATH = {
    "_PyEval_Vector": "_PyEvalFramePushAndInit",
    "_PyFunction_Vectorcall": "_PyEval_Vector",
    "gen_iternext": "gen_send_ex2",
}
# The functions of pump/allocator.c, and those of CPython that reach them by a pointer.
_ALLOCATOR = {
    "allocate_block": ["PyObject_Malloc", "PyMem_Malloc"],
    "free_block": ["PyObject_Free", "PyMem_Free"],
}

# In `PyObject` and `PyTypeObject`. pump/layouts.c checks them.
_TYPE_OFFSET = 4
_DEALLOC_OFFSET = 24
_FLAGS_OFFSET = 84
# `Py_TPFLAGS_HAVE_GC`, which marks the types that can contain other objects.
_HAVE_GC = 1 << 14


def optimize(
    python: Module,
    pointers: dict[str, int],
    pump: Module,
    pump_pointers: dict[str, int],
) -> None:
    # Only a direct call can be inlined, so calls are made direct first.
    _split_dealloc(python)
    _inline_allocator(python, pump, pump_pointers)
    for caller, names in _USUAL_TARGETS.items():
        targets = {pointers[name]: python.find(name) for name in names}
        calls.devirtualize(python, python.function(caller), targets)

    small = {
        index
        for index, function in enumerate(python.functions)
        if 0 < len(function.body) <= _SMALL  # An import has no body to copy.
    }
    hot = {python.find(name) for name in _HOT_HELPERS}
    calls.inline_everywhere(python, small | hot)

    numbers = {python.find("long_dealloc"), python.find("float_dealloc")}
    calls.inline(python, python.function("_Py_Dealloc"), numbers)
    for caller, callee in _ENTRY_PATH.items():
        calls.inline(python, python.function(caller), {python.find(callee)})


def _inline_allocator(
    python: Module, pump: Module, pump_pointers: dict[str, int]
) -> None:
    """CPython imports nothing from the pump, so it gets copies to call directly.

    They work on the same pools, as the libraries share one memory.
    """
    for name, callers in _ALLOCATOR.items():
        copy = calls.copy_function(python, pump, pump.find(name))
        for caller in map(python.function, callers):
            calls.devirtualize(python, caller, {pump_pointers[name]: copy})
            calls.inline(python, caller, {copy})


def _split_dealloc(python: Module) -> None:
    """Only containers recurse when they are freed, so the others need not pay for the
    guard against that.
    """
    dealloc = python.function("_Py_Dealloc")
    guarded = python.add(
        Function("dealloc_container", dealloc.signature, dealloc.body, dealloc.locals)
    )
    argument = Op(code.LOCAL_GET, 0)
    its_type = [argument, code.load(_TYPE_OFFSET)]
    flags = [*its_type, code.load(_FLAGS_OFFSET)]
    is_container = [*flags, code.const(_HAVE_GC), Op(code.AND)]
    call_guarded = [argument, Op(code.CALL, guarded)]
    destructor = [*its_type, code.load(_DEALLOC_OFFSET)]
    destructor_type = python.type_index(dealloc.signature)
    call_destructor = [argument, *destructor, code.call_indirect(destructor_type)]
    dealloc.locals = [code.I32]
    dealloc.body = [
        *is_container,
        code.block(code.IF),
        *call_guarded,
        Op(code.ELSE),
        *call_destructor,
        Op(code.END),
    ]
