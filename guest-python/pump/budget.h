// When `resume` must return.
#pragma once

#include "writer.h"

// Reading the clock is a call to the host, and costs more than a quick row. So the steps between
// two readings double while they are quick. The cap bounds how late a function is noticed that
// turns slow.
enum { LONGEST_STRIDE = 64, QUICK_NANOSECONDS = 500000 };

typedef struct {
    uint32_t rows, bytes;
    uint32_t stride;     // Steps from one reading of the clock to the next.
    uint32_t countdown;  // Steps until the next.
    int64_t deadline, last_reading;
} Budget;

static inline Budget budget_start(uint32_t rows, uint32_t bytes, uint32_t milliseconds) {
    // A budget of zero would be spent at once, and the call would never advance.
    Budget budget = {
        .rows = rows ? rows : 1,
        .bytes = bytes ? bytes : 1,
        .stride = 1,
        .countdown = 1,
    };
    PyTime_MonotonicRaw(&budget.last_reading);
    budget.deadline = budget.last_reading + milliseconds * 1000000LL;
    return budget;
}

static __attribute__((noinline, unused)) void budget_read_clock(Budget *budget) {
    int64_t now;
    PyTime_MonotonicRaw(&now);
    if (now >= budget->deadline) {
        // The chunk ends as soon as it has a row, and `budget_is_spent` needs no third test.
        budget->rows = 1;
        budget->countdown = UINT32_MAX;
        return;
    }
    if (now - budget->last_reading > QUICK_NANOSECONDS) {
        budget->stride = 1;
    } else if (budget->stride < LONGEST_STRIDE) {
        budget->stride *= 2;
    }
    budget->countdown = budget->stride;
    budget->last_reading = now;
}

// Call after each step of the user's code that ends in a row, or ends an evaluation.
ALWAYS_INLINE void budget_step(Budget *budget) {
    budget->countdown--;
    if (unlikely(budget->countdown == 0)) budget_read_clock(budget);
}

ALWAYS_INLINE bool budget_is_spent(const Budget *budget, const Writer *writer) {
    return writer->rows >= budget->rows || writer->bytes >= budget->bytes;
}
