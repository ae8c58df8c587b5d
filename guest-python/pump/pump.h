// The evaluation loop of one call.
#pragma once

#include "budget.h"
#include "input.h"

typedef enum { INIT, EVAL, TERMINATE, CLEANUP, METHOD_COUNT } Method;
typedef enum { PUMP_FAILED, PUMP_PAUSED, PUMP_DRAINED } Progress;

extern PyObject *method_names[METHOD_COUNT];
// `SkipRestOfInputTableException`.
extern PyObject *skip_exception;

// A method, and the version of it that calls sink.h in place of yielding.
typedef struct {
    PyObject *original, *direct;
    bool is_generator;
} Substitute;

typedef struct {
    PyObject base;
    Input input;
    Writer writer;
    Budget budget;
    PyObject *handler;  // A scalar function, or what makes an instance of a table function.
    bool returns_table;
    Substitute substitutes[METHOD_COUNT];

    PyObject *instance;
    // A bound method is taken apart, so that a call need not go through it. `input` has its self.
    PyObject *eval;
    PyObject *results;       // The iterator that `method` returned, until it ends.
    Method method;           // The one that ran last, and so the one to blame for a failure.
    uint32_t evaluated_row;  // The input row that output rows are now attributed to.
    bool row_was_iterated;   // row_iterator.h has handed out `evaluated_row`.
    bool skipping;           // `eval` has asked to skip the rest of its partition.

    bool interrupted;   // A sink has told its caller to stop, so what that yields next is no row.
    PyObject *refusal;  // The exception, if the reason was not the budget.
} Pump;

// Evaluates until the budget or the input is used up. After a pause, the next run takes up the same
// generator.
Progress pump_run(Pump *pump, Budget budget);

// Closes the running generator and calls `cleanup`. The first failure is the one reported.
bool pump_abandon(Pump *pump);
