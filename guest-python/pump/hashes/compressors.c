// The compression functions of SHA-1 and SHA-2 (FIPS 180-4), RIPEMD-160, and SM3 (GB/T 32905).
// Single letters are the names that those texts use.
#include "hashes.h"

#define rotate_right __builtin_rotateright32
#define rotate_right64 __builtin_rotateright64
#define CHOOSE(x, y, z) ((z) ^ ((x) & ((y) ^ (z))))
#define MAJORITY(x, y, z) (((x) & (y)) | ((z) & ((x) | (y))))

// The first 64 bits after the point in the cube roots of the primes. SHA-256 takes the first 32.
static const uint64_t CUBE_ROOTS[80] = {
    0x428a2f98d728ae22, 0x7137449123ef65cd, 0xb5c0fbcfec4d3b2f, 0xe9b5dba58189dbbc,
    0x3956c25bf348b538, 0x59f111f1b605d019, 0x923f82a4af194f9b, 0xab1c5ed5da6d8118,
    0xd807aa98a3030242, 0x12835b0145706fbe, 0x243185be4ee4b28c, 0x550c7dc3d5ffb4e2,
    0x72be5d74f27b896f, 0x80deb1fe3b1696b1, 0x9bdc06a725c71235, 0xc19bf174cf692694,
    0xe49b69c19ef14ad2, 0xefbe4786384f25e3, 0x0fc19dc68b8cd5b5, 0x240ca1cc77ac9c65,
    0x2de92c6f592b0275, 0x4a7484aa6ea6e483, 0x5cb0a9dcbd41fbd4, 0x76f988da831153b5,
    0x983e5152ee66dfab, 0xa831c66d2db43210, 0xb00327c898fb213f, 0xbf597fc7beef0ee4,
    0xc6e00bf33da88fc2, 0xd5a79147930aa725, 0x06ca6351e003826f, 0x142929670a0e6e70,
    0x27b70a8546d22ffc, 0x2e1b21385c26c926, 0x4d2c6dfc5ac42aed, 0x53380d139d95b3df,
    0x650a73548baf63de, 0x766a0abb3c77b2a8, 0x81c2c92e47edaee6, 0x92722c851482353b,
    0xa2bfe8a14cf10364, 0xa81a664bbc423001, 0xc24b8b70d0f89791, 0xc76c51a30654be30,
    0xd192e819d6ef5218, 0xd69906245565a910, 0xf40e35855771202a, 0x106aa07032bbd1b8,
    0x19a4c116b8d2d0c8, 0x1e376c085141ab53, 0x2748774cdf8eeb99, 0x34b0bcb5e19b48a8,
    0x391c0cb3c5c95a63, 0x4ed8aa4ae3418acb, 0x5b9cca4f7763e373, 0x682e6ff3d6b2b8a3,
    0x748f82ee5defb2fc, 0x78a5636f43172f60, 0x84c87814a1f0ab72, 0x8cc702081a6439ec,
    0x90befffa23631e28, 0xa4506cebde82bde9, 0xbef9a3f7b2c67915, 0xc67178f2e372532b,
    0xca273eceea26619c, 0xd186b8c721c0c207, 0xeada7dd6cde0eb1e, 0xf57d4f7fee6ed178,
    0x06f067aa72176fba, 0x0a637dc5a2c898a6, 0x113f9804bef90dae, 0x1b710b35131c471b,
    0x28db77f523047d84, 0x32caab7b40c72493, 0x3c9ebe0a15c9bebc, 0x431d67c49c100d4c,
    0x4cc5d4becb3e42b6, 0x597f299cfc657e2a, 0x5fcb6fab3ad6faec, 0x6c44198c4a475817,
};

ALWAYS_INLINE uint32_t little32(const uint8_t *bytes, int index) {
    uint32_t word;
    __builtin_memcpy(&word, bytes + 4 * index, 4);
    return word;
}

ALWAYS_INLINE void put_little32(uint8_t *bytes, int index, uint32_t word) {
    __builtin_memcpy(bytes + 4 * index, &word, 4);
}

ALWAYS_INLINE uint32_t big32(const uint8_t *bytes, int index) {
    return __builtin_bswap32(little32(bytes, index));
}

ALWAYS_INLINE void put_big32(uint8_t *bytes, int index, uint32_t word) {
    put_little32(bytes, index, __builtin_bswap32(word));
}

ALWAYS_INLINE uint64_t big64(const uint8_t *bytes, int index) {
    return (uint64_t)big32(bytes, 2 * index) << 32 | big32(bytes, 2 * index + 1);
}

ALWAYS_INLINE void put_big64(uint8_t *bytes, int index, uint64_t word) {
    put_big32(bytes, 2 * index, word >> 32);
    put_big32(bytes, 2 * index + 1, word);
}

// Moves each working variable one place on, so that the first is free for the round's result.
#define SHIFT(variables, count) \
    UNROLLED for (int i = (count) - 1; i > 0; i--) variables[i] = variables[i - 1]

enum { A, B, C, D, E, F, G, H };

ALWAYS_INLINE uint32_t sha1_term(int round, const uint32_t *v) {
    if (round < 20) return CHOOSE(v[B], v[C], v[D]) + 0x5a827999;
    if (round < 40) return (v[B] ^ v[C] ^ v[D]) + 0x6ed9eba1;
    if (round < 60) return MAJORITY(v[B], v[C], v[D]) + 0x8f1bbcdc;
    return (v[B] ^ v[C] ^ v[D]) + 0xca62c1d6;
}

static void sha1(uint8_t *state, const uint8_t *block) {
    uint32_t v[5], w[80];
    UNROLLED for (int i = 0; i < 5; i++) v[i] = big32(state, i);
    UNROLLED for (int t = 0; t < 80; t++) {
        if (t < 16) {
            w[t] = big32(block, t);
        } else {
            w[t] = rotate_left(w[t - 3] ^ w[t - 8] ^ w[t - 14] ^ w[t - 16], 1);
        }
        uint32_t result = rotate_left(v[A], 5) + sha1_term(t, v) + v[E] + w[t];
        SHIFT(v, 5);
        v[A] = result;
        v[C] = rotate_left(v[C], 30);
    }
    UNROLLED for (int i = 0; i < 5; i++) put_big32(state, i, big32(state, i) + v[i]);
}

static void sha256(uint8_t *state, const uint8_t *block) {
    uint32_t v[8], w[64];
    UNROLLED for (int i = 0; i < 8; i++) v[i] = big32(state, i);
    UNROLLED for (int t = 0; t < 64; t++) {
        if (t < 16) {
            w[t] = big32(block, t);
        } else {
            uint32_t far = w[t - 15];
            uint32_t near = w[t - 2];
            uint32_t sigma0 = rotate_right(far, 7) ^ rotate_right(far, 18) ^ far >> 3;
            uint32_t sigma1 = rotate_right(near, 17) ^ rotate_right(near, 19) ^ near >> 10;
            w[t] = w[t - 16] + sigma0 + w[t - 7] + sigma1;
        }
        uint32_t sum0 = rotate_right(v[A], 2) ^ rotate_right(v[A], 13) ^ rotate_right(v[A], 22);
        uint32_t sum1 = rotate_right(v[E], 6) ^ rotate_right(v[E], 11) ^ rotate_right(v[E], 25);
        uint32_t constant = CUBE_ROOTS[t] >> 32;
        uint32_t t1 = v[H] + sum1 + CHOOSE(v[E], v[F], v[G]) + constant + w[t];
        uint32_t t2 = sum0 + MAJORITY(v[A], v[B], v[C]);
        SHIFT(v, 8);
        v[A] = t1 + t2;
        v[E] += t1;
    }
    UNROLLED for (int i = 0; i < 8; i++) put_big32(state, i, big32(state, i) + v[i]);
}

static void sha512(uint8_t *state, const uint8_t *block) {
    uint64_t v[8], w[80];
    UNROLLED for (int i = 0; i < 8; i++) v[i] = big64(state, i);
    UNROLLED for (int t = 0; t < 80; t++) {
        if (t < 16) {
            w[t] = big64(block, t);
        } else {
            uint64_t far = w[t - 15];
            uint64_t near = w[t - 2];
            uint64_t sigma0 = rotate_right64(far, 1) ^ rotate_right64(far, 8) ^ far >> 7;
            uint64_t sigma1 = rotate_right64(near, 19) ^ rotate_right64(near, 61) ^ near >> 6;
            w[t] = w[t - 16] + sigma0 + w[t - 7] + sigma1;
        }
        uint64_t a = v[A];
        uint64_t e = v[E];
        uint64_t sum0 = rotate_right64(a, 28) ^ rotate_right64(a, 34) ^ rotate_right64(a, 39);
        uint64_t sum1 = rotate_right64(e, 14) ^ rotate_right64(e, 18) ^ rotate_right64(e, 41);
        uint64_t t1 = v[H] + sum1 + CHOOSE(e, v[F], v[G]) + CUBE_ROOTS[t] + w[t];
        uint64_t t2 = sum0 + MAJORITY(a, v[B], v[C]);
        SHIFT(v, 8);
        v[A] = t1 + t2;
        v[E] += t1;
    }
    UNROLLED for (int i = 0; i < 8; i++) put_big64(state, i, big64(state, i) + v[i]);
}

// Each round of RIPEMD-160 takes the words in the order of the last, permuted by this.
static const uint8_t RIPEMD_ORDER[16] = {7, 4, 13, 1, 10, 6, 15, 3, 12, 0, 9, 5, 2, 14, 11, 8};
// By round, and by the word that a step takes.
static const uint8_t RIPEMD_ROTATIONS[5][16] = {
    {11, 14, 15, 12, 5, 8, 7, 9, 11, 13, 14, 15, 6, 7, 9, 8},
    {12, 13, 11, 15, 6, 9, 9, 7, 12, 15, 11, 13, 7, 8, 7, 7},
    {13, 15, 14, 11, 7, 7, 6, 8, 13, 14, 13, 12, 5, 5, 6, 9},
    {14, 11, 12, 14, 8, 6, 5, 5, 15, 12, 15, 14, 9, 9, 8, 6},
    {15, 12, 13, 13, 9, 5, 8, 6, 14, 11, 12, 11, 8, 6, 5, 5},
};
// By line, and by round.
static const uint32_t RIPEMD_CONSTANTS[2][5] = {
    {0, 0x5a827999, 0x6ed9eba1, 0x8f1bbcdc, 0xa953fd4e},
    {0x50a28be6, 0x5c4dd124, 0x6d703ef3, 0x7a6d76e9, 0},
};

ALWAYS_INLINE uint32_t ripemd_function(int number, const uint32_t *v) {
    if (number == 0) return v[B] ^ v[C] ^ v[D];
    if (number == 1) return CHOOSE(v[B], v[C], v[D]);
    if (number == 2) return (v[B] | ~v[C]) ^ v[D];
    if (number == 3) return CHOOSE(v[D], v[B], v[C]);
    return v[B] ^ (v[C] | ~v[D]);
}

static void ripemd_line(uint32_t *v, const uint8_t *block, bool is_right) {
    uint8_t order[16];
    for (int i = 0; i < 16; i++)
        order[i] = is_right ? (9 * i + 5) % 16 : i;
    for (int round = 0; round < 5; round++) {
        for (int i = 0; i < 16; i++) {
            int word = order[i];
            uint32_t sum = v[A] + ripemd_function(is_right ? 4 - round : round, v);
            sum += little32(block, word) + RIPEMD_CONSTANTS[is_right][round];
            uint32_t last = v[E];
            SHIFT(v, 5);
            v[A] = last;
            v[B] = rotate_left(sum, RIPEMD_ROTATIONS[round][word]) + last;
            v[D] = rotate_left(v[D], 10);
            order[i] = RIPEMD_ORDER[word];
        }
    }
}

static void ripemd160(uint8_t *state, const uint8_t *block) {
    uint32_t start[5], left[5], right[5];
    for (int i = 0; i < 5; i++)
        start[i] = left[i] = right[i] = little32(state, i);
    ripemd_line(left, block, false);
    ripemd_line(right, block, true);
    for (int i = 0; i < 5; i++) {
        put_little32(state, i, start[(i + 1) % 5] + left[(i + 2) % 5] + right[(i + 3) % 5]);
    }
}

static void sm3(uint8_t *state, const uint8_t *block) {
    uint32_t v[8], w[68];
    for (int j = 0; j < 16; j++)
        w[j] = big32(block, j);
    for (int j = 16; j < 68; j++) {
        uint32_t x = w[j - 16] ^ w[j - 9] ^ rotate_left(w[j - 3], 15);
        uint32_t p1 = x ^ rotate_left(x, 15) ^ rotate_left(x, 23);
        w[j] = p1 ^ rotate_left(w[j - 13], 7) ^ w[j - 6];
    }
    UNROLLED for (int i = 0; i < 8; i++) v[i] = big32(state, i);
    for (int j = 0; j < 64; j++) {
        bool is_early = j < 16;
        uint32_t constant = rotate_left(is_early ? 0x79cc4519 : 0x7a879d8a, j % 32);
        uint32_t ss1 = rotate_left(rotate_left(v[A], 12) + v[E] + constant, 7);
        uint32_t ss2 = ss1 ^ rotate_left(v[A], 12);
        uint32_t ff = is_early ? v[A] ^ v[B] ^ v[C] : MAJORITY(v[A], v[B], v[C]);
        uint32_t gg = is_early ? v[E] ^ v[F] ^ v[G] : CHOOSE(v[E], v[F], v[G]);
        uint32_t tt1 = ff + v[D] + ss2 + (w[j] ^ w[j + 4]);
        uint32_t tt2 = gg + v[H] + ss1 + w[j];
        SHIFT(v, 8);
        v[A] = tt1;
        v[C] = rotate_left(v[C], 9);
        v[E] = tt2 ^ rotate_left(tt2, 9) ^ rotate_left(tt2, 17);
        v[G] = rotate_left(v[G], 19);
    }
    UNROLLED for (int i = 0; i < 8; i++) put_big32(state, i, big32(state, i) ^ v[i]);
}

size_t state_bytes(Compressor compressor) {
    if (compressor == SHA512) return 64;
    return compressor == SHA1 || compressor == RIPEMD160 ? 20 : 32;
}

size_t block_bytes(Compressor compressor) {
    return compressor == SHA512 ? 128 : 64;
}

void compress(Compressor compressor, uint8_t *state, const uint8_t *block) {
    switch (compressor) {
    case SHA1:
        return sha1(state, block);
    case SHA256:
        return sha256(state, block);
    case SHA512:
        return sha512(state, block);
    case RIPEMD160:
        return ripemd160(state, block);
    default:
        return sm3(state, block);
    }
}
