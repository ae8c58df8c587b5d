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
_PLUMBING = """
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
    "dealloc_container": ["tuple_dealloc"],
    "float_dealloc": ["PyObject_Free"],
    "object_dealloc": ["PyObject_Free"],
    "unicode_dealloc": ["PyObject_Free"],
}
# The way from C into Python code, which each row takes. These are too long to copy
# anywhere else.
_CALLEES = {
    "_PyEval_Vector": "_PyEvalFramePushAndInit",
    "_PyFunction_Vectorcall": "_PyEval_Vector",
    "gen_iternext": "gen_send_ex2",
}
_ALLOCATOR = {
    "allocate_block": ["PyObject_Malloc", "PyMem_Malloc"],
    "free_block": ["PyObject_Free", "PyMem_Free"],
}

# Offsets in `PyObject` and `PyTypeObject`, which pump/layouts.c checks, and
# `Py_TPFLAGS_HAVE_GC`.
_TYPE, _DEALLOC, _FLAGS, _HAVE_GC = 4, 24, 84, 1 << 14


def tune(
    python: Module,
    pointers: dict[str, int],
    pump: Module,
    pump_pointers: dict[str, int],
) -> None:
    _split_dealloc(python)
    for name, users in _ALLOCATOR.items():
        copy = {pump_pointers[name]: calls.adopt(python, pump, pump.find(name))}
        for user in map(python.function, users):
            calls.expect(python, user, copy)
            calls.inline(python, user, {*copy.values()})
    for name, targets in _USUAL_TARGETS.items():
        calls.expect(
            python,
            python.function(name),
            {pointers[target]: python.find(target) for target in targets},
        )

    small = {
        index
        for index, function in enumerate(python.functions)
        if 0 < len(function.body) <= _SMALL
    }
    calls.inline_everywhere(python, small | {*map(python.find, _PLUMBING)})
    calls.inline(
        python,
        python.function("_Py_Dealloc"),
        {*map(python.find, ["long_dealloc", "float_dealloc"])},
    )
    for caller, callee in _CALLEES.items():
        calls.inline(python, python.function(caller), {python.find(callee)})


def _split_dealloc(python: Module) -> None:
    """Only containers recurse when they are freed, so the others need not pay for the
    guard against that.
    """
    dealloc = python.function("_Py_Dealloc")
    guarded = python.add(
        Function("dealloc_container", dealloc.signature, dealloc.body, dealloc.locals)
    )
    argument = Op(code.LOCAL_GET, 0)
    its_type = [argument, code.load(_TYPE)]
    dealloc.locals = [code.I32]
    dealloc.body = [
        *[
            *its_type,
            code.load(_FLAGS),
            code.const(_HAVE_GC),
            Op(code.AND),
            code.block(code.IF),
        ],
        *[argument, Op(code.CALL, guarded), Op(code.ELSE)],
        *[
            argument,
            *its_type,
            code.load(_DEALLOC),
            code.call_indirect(python.type_index(dealloc.signature)),
        ],
        Op(code.END),
    ]
