#pragma once

#include "cpython.h"

// Whether CPython keeps the limits of its stack where stack.c looks for them.
bool stack_check_layout(void);
