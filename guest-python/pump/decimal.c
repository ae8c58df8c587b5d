#include "decimal.h"

PyTypeObject *decimal_type;

enum { LIMBS = 4, WORD_DIGITS = 9, BILLION = 1000000000, MOST_DIGITS = 38 };

static const uint32_t POWERS_OF_TEN[WORD_DIGITS + 1] = {
    1,
    10,
    100,
    1000,
    10000,
    100000,
    1000000,
    10000000,
    100000000,
    BILLION,
};

ALWAYS_INLINE void multiply_add(Int128 *number, uint32_t factor, uint64_t carry) {
    for (int i = 0; i < LIMBS; i++) {
        carry += (uint64_t)number->limbs[i] * factor;
        number->limbs[i] = carry;
        carry >>= 32;
    }
}

// Returns the remainder.
ALWAYS_INLINE uint32_t divide(Int128 *number, uint32_t divisor) {
    uint64_t rest = 0;
    for (int i = LIMBS - 1; i >= 0; i--) {
        rest = rest << 32 | number->limbs[i];
        // Most numbers leave their high limbs zero, and a 64-bit division is slow.
        if (!rest) continue;
        number->limbs[i] = rest / divisor;
        rest %= divisor;
    }
    return rest;
}

ALWAYS_INLINE void negate(Int128 *number) {
    for (int i = 0; i < LIMBS; i++) {
        number->limbs[i] = ~number->limbs[i];
    }
    multiply_add(number, 1, 1);
}

ALWAYS_INLINE bool is_zero(const Int128 *number) {
    return !(number->limbs[0] | number->limbs[1] | number->limbs[2] | number->limbs[3]);
}

// Ten to the power of `digits`, or as much of it as a limb holds.
ALWAYS_INLINE uint32_t next_power(int32_t digits) {
    return POWERS_OF_TEN[digits < WORD_DIGITS ? digits : WORD_DIGITS];
}

PyObject *decimal_from_int128(const Column *column, Int128 number) {
    PyDecimal *value = (PyDecimal *)PyType_GenericAlloc(decimal_type, 0);
    if (!value) return NULL;
    Int128 rest = number;
    bool negative = rest.limbs[LIMBS - 1] >> 31;
    if (negative) negate(&rest);
    value->hash = -1;
    value->flags = DECIMAL_SELF_CONTAINED | (negative ? DECIMAL_NEGATIVE : 0);
    value->exponent = -column->scale;
    value->words = value->own_words;
    value->allocated = sizeof value->own_words / sizeof value->own_words[0];
    do {
        value->words[value->length++] = divide(&rest, BILLION);
    } while (!is_zero(&rest) && value->length < value->allocated);

    // The object's own words hold 36 digits. A longer number needs memory that `decimal` manages.
    if (!is_zero(&rest)) {
        release(&value->base);
        return PyObject_CallMethod(column->source, "to_python", "y#", &number, sizeof number);
    }
    int32_t top_digits = 1;
    while (value->words[value->length - 1] >= POWERS_OF_TEN[top_digits]) {
        top_digits++;
    }
    value->digits = (value->length - 1) * WORD_DIGITS + top_digits;
    return &value->base;
}

bool decimal_to_int128(const Column *column, PyObject *object, Int128 *number) {
    const PyDecimal *value = (PyDecimal *)object;
    // The stored integer is the coefficient times ten to the `shift`, and has this many digits.
    int32_t shift = value->exponent + column->scale;
    int32_t digits = value->digits + shift;
    if (value->flags & DECIMAL_NOT_FINITE || value->digits > MOST_DIGITS ||
        digits > column->precision) {
        return false;
    }

    *number = (Int128){};
    // Less than a tenth of the column's unit rounds to zero.
    if (digits < 0) return true;
    for (int32_t i = value->length - 1; i >= 0; i--) {
        multiply_add(number, BILLION, value->words[i]);
    }
    for (int32_t left = shift; left > 0; left -= WORD_DIGITS) {
        multiply_add(number, next_power(left), 0);
    }
    // Of the digits to drop, the highest is kept for last, as it decides the rounding.
    for (int32_t left = -shift - 1; left > 0; left -= WORD_DIGITS) {
        divide(number, next_power(left));
    }
    if (shift < 0 && divide(number, 10) >= 5) {
        // Rounding up may add a digit, as it does to 999.
        if (digits == column->precision) return false;
        multiply_add(number, 1, 1);
    }
    if (value->flags & DECIMAL_NEGATIVE) negate(number);
    return true;
}
