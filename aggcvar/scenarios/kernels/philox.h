/* The random stream: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).
 *
 * Scenario i of random column k is word i mod 4 of the block with counter
 * (g mod 2^32, g div 2^32, k, stream), where g = i div 4, and u = (word + 0.5) / 2^32.
 * This is fixed: stored results depend on it.
 *
 * These are the only vectors that are spelled out. Compilers do not find the instruction that
 * multiplies the low halves of 64-bit lanes, and a plain loop runs at a third of the speed.
 */
#pragma once

#include "loops.h"

#if defined __AVX512F__
#include <immintrin.h>
#define LANES 8
#define MULTIPLY_LOW(a, b) (Words) _mm512_mul_epu32((__m512i)(a), (__m512i)(b))
#elif defined __AVX2__
#include <immintrin.h>
#define LANES 4
#define MULTIPLY_LOW(a, b) (Words) _mm256_mul_epu32((__m256i)(a), (__m256i)(b))
#elif defined __SSE2__
#include <emmintrin.h>
#define LANES 2
#define MULTIPLY_LOW(a, b) (Words) _mm_mul_epu32((__m128i)(a), (__m128i)(b))
#else
#define LANES 1
#define MULTIPLY_LOW(a, b) (((a) & UINT32_MAX) * (b))
#endif

/* A word is the low half of a lane. Nothing reads the leftovers above it. */
typedef uint64_t Words __attribute__((vector_size(8 * LANES)));

/* Each round waits for the last, so this many vectors go through the rounds side by side. */
#define ABREAST 4
#define BLOCKS (ABREAST * LANES)

typedef struct {
    uint64_t seed, stream;
} Key;

/* Turn BLOCKS counters into blocks: words 0 and 1 are packed into `front`, 2 and 3 into `back`. */
INLINE void encrypt(uint64_t *front, uint64_t *back, Words *c0, Words *c1, Index column, Key key) {
    const Words zero = {0};
    Words c2[ABREAST], c3[ABREAST];
    uint64_t k0 = key.seed, k1 = key.seed >> 32;
    UNROLLED for (int v = 0; v < ABREAST; v++) {
        c2[v] = zero + (uint64_t)column;
        c3[v] = zero + key.stream;
    }
    UNROLLED for (int round = 0; round < 10; round++) {
        UNROLLED for (int v = 0; v < ABREAST; v++) {
            const Words p0 = MULTIPLY_LOW(c0[v], zero + 0xD2511F53);
            const Words p1 = MULTIPLY_LOW(c2[v], zero + 0xCD9E8D57);
            c0[v] = (p1 >> 32) ^ (c1[v] ^ k0);
            c2[v] = (p0 >> 32) ^ (c3[v] ^ k1);
            c1[v] = p1;
            c3[v] = p0;
        }
        k0 += 0x9E3779B9;
        k1 += 0xBB67AE85;
    }
    UNROLLED for (int v = 0; v < ABREAST; v++) {
        const Words first = (c0[v] & UINT32_MAX) | c1[v] << 32;
        const Words second = (c2[v] & UINT32_MAX) | c3[v] << 32;
        memcpy(front + v * LANES, &first, sizeof first);
        memcpy(back + v * LANES, &second, sizeof second);
    }
}

/* offset + scale·u. The detour through a signed word is exact, and AVX2 can convert only those. */
INLINE double scale_word(uint32_t word, double offset, double scale) {
    return offset + scale * 0x1p-32 * ((int32_t)(word ^ 0x80000000) + (0x1p31 + 0.5));
}

/* Write offset + scale·u for `count` scenarios from `start` on, which is at most a tile. */
static inline void draw_uniforms(double *restrict out, Index count, Index start, Index column,
                                 Key key, double offset, double scale) {
    enum { MOST = TILE / 4 + BLOCKS };
    ALIGNED uint64_t front[MOST], back[MOST], both[2 * MOST];
    const Index skipped = start % 4, blocks = round_up((skipped + count + 3) / 4, BLOCKS);
    Words counters;
    for (int lane = 0; lane < LANES; lane++) counters[lane] = (uint64_t)(start / 4 + lane);
    for (Index at = 0; at < blocks; at += BLOCKS) {
        Words c0[ABREAST], c1[ABREAST];
        UNROLLED for (int v = 0; v < ABREAST; v++, counters += LANES) {
            c0[v] = counters;
            c1[v] = counters >> 32;
        }
        encrypt(front + at, back + at, c0, c1, column, key);
    }
    for (Index at = 0; at < blocks; at++) {
        both[2 * at] = front[at];
        both[2 * at + 1] = back[at];
    }
    for (Index i = 0; i < count; i++) {
        uint32_t word;
        memcpy(&word, (const char *)both + 4 * (skipped + i), 4);
        out[i] = scale_word(word, offset, scale);
    }
}

/* The same for chosen scenarios. Each takes a block of its own, so it costs four times as much. */
static inline void pick_uniforms(double *restrict out, Index count, const Index *scenarios,
                                 Index column, Key key, double offset, double scale) {
    ALIGNED uint64_t front[TILE], back[TILE], last[BLOCKS] = {0};
    for (Index at = 0; at < count; at += BLOCKS) {
        const char *chosen = (const char *)(scenarios + at);
        if (count - at < BLOCKS) chosen = memcpy(last, chosen, 8 * (size_t)(count - at));
        Words c0[ABREAST], c1[ABREAST];
        UNROLLED for (int v = 0; v < ABREAST; v++) {
            Words these;
            memcpy(&these, chosen + v * sizeof these, sizeof these);
            c0[v] = these >> 2;
            c1[v] = these >> 34;
        }
        encrypt(front + at, back + at, c0, c1, column, key);
    }
    for (Index i = 0; i < count; i++) {
        const uint64_t first = front[i], second = back[i];
        const uint64_t pair = scenarios[i] & 2 ? second : first;
        out[i] = scale_word((uint32_t)(scenarios[i] & 1 ? pair >> 32 : pair), offset, scale);
    }
}
