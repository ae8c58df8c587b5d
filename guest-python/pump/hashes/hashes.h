// The inner loops of woma_platform/hashes, as stubs/_woma_pump.pyi describes them.
//
// The scientific runtime gets this folder as a graft, which can hold no pointer to a function or
// to data of CPython's.
#pragma once

#include "../cpython.h"

// woma_platform/hashes/blocks.py has the same numbers.
typedef enum { SHA1, SHA256, SHA512, RIPEMD160, SM3, COMPRESSOR_COUNT } Compressor;

enum { LARGEST_STATE_BYTES = 64, LARGEST_BLOCK_BYTES = 128 };

size_t state_bytes(Compressor compressor);
size_t block_bytes(Compressor compressor);
// Takes one block into the state, whose bytes are in the order that they have in a digest.
void compress(Compressor compressor, uint8_t *state, const uint8_t *block);

// scrypt's ROMix. `block` has `size` bytes, and `table` has room for `cost` + 1 such blocks.
void scrypt_mix(uint8_t *block, size_t size, uint8_t *table, size_t cost);

PyObject *hash_blocks(PyObject *, PyObject *arguments);
PyObject *repeat_hmac(PyObject *, PyObject *arguments);
PyObject *mix_block(PyObject *, PyObject *arguments);

// Unrolled, a round's constants and the places of its words are known when it is compiled.
#define UNROLLED _Pragma("clang loop unroll(full)")
#define rotate_left __builtin_rotateleft32
