// A second stack, for recursion that outgrows the first.
//
// componentize-py links a stack of 1 MiB at the start of memory, which holds a third of the levels
// that Python 3.12 allows on Linux. The second comes from the heap, and only while it is in use.
// builder/rewrite/recursion.py finds `stack_extend` and `stack_retract` by name, and calls them.
#include "stack.h"

// With what is used of the first, this makes the 4 MiB of woma_science/recursion.py.
enum { SECOND_STACK_BYTES = (4 << 20) - (768 << 10) };
enum { FIRST_STACK_BYTES = 1 << 20 };
// What CPython leaves between the end of a stack and each of its limits.
enum { HARD_MARGIN = 8 << 10, SOFT_MARGIN = 16 << 10 };
// Below the end that CPython is told of. Unlike the first stack, this one has the heap under it, so
// code that makes no check needs room to spare.
enum { GUARD_BYTES = 256 << 10 };

typedef struct {
    uintptr_t top, soft, hard;
} Limits;

typedef struct {
    uint8_t public_and_other_fields[708];
    Limits limits;
} PyThreadState;

#pragma GCC visibility push(default)
PyThreadState *PyThreadState_Get(void);
#pragma GCC visibility pop

static void *second_stack;
static Limits first_limits;

bool stack_check_layout(void) {
    Limits limits = PyThreadState_Get()->limits;
    if (limits.top == FIRST_STACK_BYTES && limits.soft == SOFT_MARGIN &&
        limits.hard == HARD_MARGIN) {
        return true;
    }
    PyErr_SetString(PyExc_ImportError, "CPython's stack is not as pump/stack.c expects it");
    return false;
}

// Returns the stack pointer to go on with. Without the memory for a second stack, that is `pointer`
// itself, and CPython soon raises RecursionError.
__attribute__((used)) uintptr_t stack_extend(uintptr_t pointer) {
    second_stack = malloc(GUARD_BYTES + SECOND_STACK_BYTES);
    if (!second_stack) return pointer;
    uintptr_t end = (uintptr_t)second_stack + GUARD_BYTES;
    Limits *limits = &PyThreadState_Get()->limits;
    first_limits = *limits;
    *limits = (Limits){end + SECOND_STACK_BYTES, end + SOFT_MARGIN, end + HARD_MARGIN};
    return limits->top;
}

__attribute__((used)) void stack_retract(void) {
    if (!second_stack) return;
    PyThreadState_Get()->limits = first_limits;
    free(second_stack);
    second_stack = NULL;
}
