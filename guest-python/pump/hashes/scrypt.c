// The memory-hard part of scrypt (RFC 7914). Wasm is little-endian, as scrypt's words are.
#include "hashes.h"

enum { CELL_WORDS = 16 };

// What Salsa20 works on. A block is an even number of them.
typedef struct {
    uint32_t words[CELL_WORDS];
} Cell;

ALWAYS_INLINE void quarter_round(uint32_t *x, int a, int b, int c, int d) {
    x[b] ^= rotate_left(x[a] + x[d], 7);
    x[c] ^= rotate_left(x[b] + x[a], 9);
    x[d] ^= rotate_left(x[c] + x[b], 13);
    x[a] ^= rotate_left(x[d] + x[c], 18);
}

// Salsa20/8 of `first` XOR `second`.
static void salsa(Cell *result, const Cell *first, const Cell *second) {
    uint32_t start[CELL_WORDS], x[CELL_WORDS];
    UNROLLED for (int i = 0; i < CELL_WORDS; i++) {
        x[i] = start[i] = first->words[i] ^ second->words[i];
    }
    UNROLLED for (int double_round = 0; double_round < 4; double_round++) {
        quarter_round(x, 0, 4, 8, 12);
        quarter_round(x, 5, 9, 13, 1);
        quarter_round(x, 10, 14, 2, 6);
        quarter_round(x, 15, 3, 7, 11);
        quarter_round(x, 0, 1, 2, 3);
        quarter_round(x, 5, 6, 7, 4);
        quarter_round(x, 10, 11, 8, 9);
        quarter_round(x, 15, 12, 13, 14);
    }
    UNROLLED for (int i = 0; i < CELL_WORDS; i++) result->words[i] = x[i] + start[i];
}

// BlockMix. The results of the even cells go to the first half, and the others to the second.
static void mix_cells(Cell *result, const Cell *block, size_t cells) {
    const Cell *previous = &block[cells - 1];
    for (size_t i = 0; i < cells; i++) {
        Cell *next = &result[i / 2 + i % 2 * (cells / 2)];
        salsa(next, previous, &block[i]);
        previous = next;
    }
}

void scrypt_mix(uint8_t *bytes, size_t size, uint8_t *table_bytes, size_t cost) {
    size_t cells = size / sizeof(Cell);
    Cell *block = (Cell *)bytes;
    Cell *table = (Cell *)table_bytes;
    Cell *spare = &table[cost * cells];

    __builtin_memcpy(table, block, size);
    for (size_t i = 0; i < cost; i++)
        mix_cells(&table[(i + 1) * cells], &table[i * cells], cells);
    __builtin_memcpy(block, spare, size);

    for (size_t step = 0; step < cost; step++) {
        size_t choice = block[cells - 1].words[0] % cost;
        const Cell *chosen = &table[choice * cells];
        for (size_t cell = 0; cell < cells; cell++) {
            UNROLLED for (int i = 0; i < CELL_WORDS; i++) {
                spare[cell].words[i] = block[cell].words[i] ^ chosen[cell].words[i];
            }
        }
        mix_cells(block, spare, cells);
    }
}
