// Between `decimal.Decimal` and Arrow's 128-bit integers, by way of text, which no decimal context can round.
#pragma once

#include "column.h"

extern PyTypeObject *decimal_type;

PyObject *decimal_from_bytes(const Column *column, const uint8_t *bytes);

// Rounds half up. False unless `text` is plain digits, with a sign and a point at most, that surely fit.
bool decimal_parse(const Column *column, PyObject *text, uint8_t *bytes);
