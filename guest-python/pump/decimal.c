#include "decimal.h"

#include "memory.h"

PyTypeObject *decimal_type;

enum { LIMBS = 4, BILLION = 1000000000 };
typedef struct { uint32_t limbs[LIMBS]; } Wide;

static void multiply_add(Wide *number, uint32_t factor, uint64_t carry) {
    for (int i = 0; i < LIMBS; i++) {
        carry += (uint64_t)number->limbs[i] * factor;
        number->limbs[i] = carry;
        carry >>= 32;
    }
}

static void negate(Wide *number) {
    for (int i = 0; i < LIMBS; i++) number->limbs[i] = ~number->limbs[i];
    multiply_add(number, 1, 1);
}

// Returns the remainder.
static uint32_t divide_by_billion(Wide *number) {
    uint64_t rest = 0;
    for (int i = LIMBS - 1; i >= 0; i--) {
        rest = rest << 32 | number->limbs[i];
        number->limbs[i] = rest / BILLION;
        rest %= BILLION;
    }
    return rest;
}

static uint8_t *prepend_digits(uint8_t *start, uint64_t number, int at_least) {
    for (; number || at_least > 0; number /= 10, at_least--) *--start = '0' + number % 10;
    return start;
}

PyObject *decimal_from_bytes(const Column *column, const uint8_t *bytes) {
    Wide number = LOAD(Wide, bytes);
    bool negative = number.limbs[LIMBS - 1] >> 31;
    if (negative) negate(&number);

    uint8_t space[64], *end = space + sizeof space;
    uint8_t *start = prepend_digits(end, __builtin_abs(column->scale), 1);
    if (column->scale > 0) *--start = '-';
    *--start = 'E';
    while (number.limbs[2] | number.limbs[3]) start = prepend_digits(start, divide_by_billion(&number), 9);
    start = prepend_digits(start, LOAD(uint64_t, number.limbs), 1);
    if (negative) *--start = '-';

    PyObject *text = PyUnicode_New(end - start, 127);
    if (!text) return NULL;
    copy_bytes(STR(text)->ascii, start, end - start);
    PyObject *value = PyObject_CallOneArg(&decimal_type->base, text);
    release(text);
    return value;
}

bool decimal_parse(const Column *column, PyObject *text, uint8_t *bytes) {
    if (!is_compact_ascii(text) || column->scale < 0) return false;
    const uint8_t *at = STR(text)->ascii, *end = at + STR(text)->length;
    bool negative = *at == '-';
    at += negative;
    while (*at == '0') at++;
    const uint8_t *point = end;
    for (const uint8_t *c = at; c < end; c++) {
        if (*c == '.') point = c;
        else if (*c < '0' || *c > '9') return false;
    }
    if (point - at > column->precision - column->scale) return false;

    Wide number = {};
    bool all_nines = true;
    const uint8_t *dropped = point + 1 + column->scale;
    for (; at < dropped; at++) {
        if (at == point) continue;
        uint32_t digit = at < end ? *at - '0' : 0;
        all_nines &= digit == 9;
        multiply_add(&number, 10, digit);
    }
    if (dropped < end && *dropped >= '5') {
        if (all_nines) return false;
        multiply_add(&number, 1, 1);
    }
    if (negative) negate(&number);
    STORE(Wide, bytes, number);
    return true;
}
