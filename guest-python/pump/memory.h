// Unaligned access and short copies.
#pragma once

#include "cpython.h"

// Each compiles to plain loads or stores, and promises C no alignment.
#define LOAD(type, address)                                  \
    ({                                                       \
        type loaded_;                                        \
        __builtin_memcpy(&loaded_, (address), sizeof(type)); \
        loaded_;                                             \
    })
#define STORE(type, address, value)                          \
    ({                                                       \
        type stored_ = (value);                              \
        __builtin_memcpy((address), &stored_, sizeof(type)); \
    })

// `memory.copy` is a call into the Wasm engine, which costs more than moving a short value by hand.
// The last move ends at the last byte and may overlap the one before, so no remainder is left for a
// loop.
ALWAYS_INLINE void copy_bytes(uint8_t *to, const uint8_t *from, size_t size) {
    if (unlikely(size > 64)) {
        __builtin_memcpy(to, from, size);
    } else if (size >= 8) {
        for (size_t at = 0; at + 8 < size; at += 8) {
            STORE(uint64_t, to + at, LOAD(uint64_t, from + at));
        }
        STORE(uint64_t, to + size - 8, LOAD(uint64_t, from + size - 8));
    } else if (size >= 4) {
        STORE(uint32_t, to, LOAD(uint32_t, from));
        STORE(uint32_t, to + size - 4, LOAD(uint32_t, from + size - 4));
    } else if (size) {
        to[0] = from[0];
        to[size / 2] = from[size / 2];
        to[size - 1] = from[size - 1];
    }
}

// Reads in overlapping words, as `copy_bytes` does.
ALWAYS_INLINE bool is_ascii(const uint8_t *text, size_t size) {
    uint64_t seen = 0;
    if (size >= 8) {
        for (size_t at = 0; at + 8 < size; at += 8) {
            seen |= LOAD(uint64_t, text + at);
        }
        seen |= LOAD(uint64_t, text + size - 8);
    } else if (size >= 4) {
        seen = LOAD(uint32_t, text) | LOAD(uint32_t, text + size - 4);
    } else if (size) {
        seen = text[0] | text[size / 2] | text[size - 1];
    }
    return !(seen & 0x8080808080808080);
}

ALWAYS_INLINE bool bit_at(const uint8_t *bits, uint32_t index) {
    return bits[index / 8] >> index % 8 & 1;
}
