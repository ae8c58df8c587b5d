// The functions of `_woma_pump` that serve woma_platform.
#pragma once

#include "cpython.h"

bool native_add_functions(PyObject *module);
