// Between `decimal.Decimal` and Arrow's 128-bit integers. No decimal context has a say in it.
#pragma once

#include "column.h"

// Two's complement, with the lowest limb first.
typedef struct {
    uint32_t limbs[4];
} Int128;

PyObject *decimal_from_int128(const Column *column, Int128 number);

// Takes an exact Decimal, and rounds half up. False unless the result surely fits the column.
bool decimal_to_int128(const Column *column, PyObject *value, Int128 *number);
