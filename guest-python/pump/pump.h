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
    PyObject *written, *direct;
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
    PyObject *eval;     // A bound method is taken apart, so that a call need not go through it. `input` has its self.
    PyObject *results;  // The iterator that `method` returned, until it ends.
    Method method;      // The one that ran last, and so the one to blame for a failure.
    uint32_t evaluated_row;
    bool row_had_turn;  // turns.h has given `evaluated_row`.
    bool skipping;
    bool interrupted;   // A sink has told its caller to stop, so what that yields next is no row.
    PyObject *refusal;  // The exception, if the reason was not the budget.
} Pump;

Progress pump_run(Pump *pump, Budget budget);

// Closes the running generator and calls `cleanup`. The first failure is the one reported.
bool pump_abandon(Pump *pump);
