// What Python calls. Each checks the sizes that it is given, and returns new bytes.
#include "hashes.h"

#pragma GCC visibility push(default)
char *PyByteArray_AsString(PyObject *);
Py_ssize_t PyByteArray_Size(PyObject *);
int PyErr_BadArgument(void);
#pragma GCC visibility pop

typedef struct {
    const uint8_t *data;
    size_t size;
} Bytes;
// The two arguments that the format `y#` fills.
#define PARTS(bytes) &(bytes).data, &(bytes).size

static PyObject *refuse(void) {
    PyErr_BadArgument();
    return NULL;
}

static bool is_state_of(Compressor compressor, Bytes state) {
    return compressor < COMPRESSOR_COUNT && state.size == state_bytes(compressor);
}

PyObject *hash_blocks(PyObject *, PyObject *arguments) {
    Compressor compressor;
    Bytes start, blocks;
    if (!PyArg_ParseTuple(arguments, "Iy#y#", &compressor, PARTS(start), PARTS(blocks))) {
        return NULL;
    }
    size_t step = block_bytes(compressor);
    if (!is_state_of(compressor, start) || blocks.size % step != 0) return refuse();
    uint8_t state[LARGEST_STATE_BYTES];
    __builtin_memcpy(state, start.data, start.size);
    for (size_t at = 0; at < blocks.size; at += step)
        compress(compressor, state, blocks.data + at);
    return PyBytes_FromStringAndSize(state, start.size);
}

// Replaces the digest at the start of `block` by the digest that follows from `start` and `block`.
static void rehash(Compressor compressor, Bytes start, uint8_t *block, size_t digest_size) {
    uint8_t state[LARGEST_STATE_BYTES];
    __builtin_memcpy(state, start.data, start.size);
    compress(compressor, state, block);
    __builtin_memcpy(block, state, digest_size);
}

PyObject *repeat_hmac(PyObject *, PyObject *arguments) {
    Compressor compressor;
    Bytes inner, outer, first, padding;
    unsigned count;
    bool is_parsed = PyArg_ParseTuple(
        arguments,
        "Iy#y#y#y#I",
        &compressor,
        PARTS(inner),
        PARTS(outer),
        PARTS(first),
        PARTS(padding),
        &count
    );
    if (!is_parsed) return NULL;
    if (!is_state_of(compressor, inner) || !is_state_of(compressor, outer)) return refuse();
    if (first.size > inner.size || first.size + padding.size != block_bytes(compressor)) {
        return refuse();
    }

    uint8_t block[LARGEST_BLOCK_BYTES];
    __builtin_memcpy(block, first.data, first.size);
    __builtin_memcpy(block + first.size, padding.data, padding.size);
    // As long as any digest, so that the loop below is unrolled. The rest of it is never read.
    uint64_t total[LARGEST_STATE_BYTES / 8];
    __builtin_memcpy(total, block, sizeof total);
    for (unsigned done = 1; done < count; done++) {
        rehash(compressor, inner, block, first.size);
        rehash(compressor, outer, block, first.size);
        UNROLLED for (size_t i = 0; i < sizeof total / 8; i++) {
            uint64_t word;
            __builtin_memcpy(&word, block + 8 * i, 8);
            total[i] ^= word;
        }
    }
    return PyBytes_FromStringAndSize(total, first.size);
}

PyObject *mix_block(PyObject *, PyObject *arguments) {
    enum { SMALLEST_BLOCK_BYTES = 128 };
    Bytes block;
    PyObject *table;
    if (!PyArg_ParseTuple(arguments, "y#Y", PARTS(block), &table)) return NULL;
    if (block.size == 0 || block.size % SMALLEST_BLOCK_BYTES != 0) return refuse();
    size_t table_blocks = PyByteArray_Size(table) / block.size;
    if (table_blocks < 2) return refuse();
    PyObject *result = PyBytes_FromStringAndSize(block.data, block.size);
    if (!result) return NULL;
    uint8_t *table_bytes = (uint8_t *)PyByteArray_AsString(table);
    scrypt_mix(BYTES(result)->data, block.size, table_bytes, table_blocks - 1);
    return result;
}
