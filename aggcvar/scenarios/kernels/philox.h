/* The random stream: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).
 *
 * Scenario i of random column k is word i mod 4 of the block with counter
 * (g mod 2^32, g div 2^32, k, stream), where g = i div 4, and u = (word + 0.5) / 2^32.
 * This is fixed: stored results depend on it.
 *
 * Here is the only intrinsic. Compilers do not find the instruction that multiplies the low halves
 * of 64-bit lanes, and a plain loop runs at a third of the speed.
 */
#pragma once

#include "loops.h"

#if defined __AVX512F__
#include <immintrin.h>
#define MULTIPLY_LOW(a, b) (Words) _mm512_mul_epu32((__m512i)(a), (__m512i)(b))
#elif defined __AVX2__
#include <immintrin.h>
#define MULTIPLY_LOW(a, b) (Words) _mm256_mul_epu32((__m256i)(a), (__m256i)(b))
#elif defined __SSE2__
#include <emmintrin.h>
#define MULTIPLY_LOW(a, b) (Words) _mm_mul_epu32((__m128i)(a), (__m128i)(b))
#elif defined __ARM_NEON
#include <arm_neon.h>
#define MULTIPLY_LOW(a, b) (Words) vmull_u32(vmovn_u64((uint64x2_t)(a)), vmovn_u64((uint64x2_t)(b)))
#else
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

/* Word w of vector v is [w][v]. A counter's first two words come in, and its block's go out. */
typedef Words Blocks[4][ABREAST];

INLINE void encrypt(Blocks c, Index column, Key key) {
    const Words zero = {0};
    uint64_t k0 = key.seed, k1 = key.seed >> 32;
    UNROLLED for (int v = 0; v < ABREAST; v++) {
        c[2][v] = zero + (uint64_t)column;
        c[3][v] = zero + key.stream;
    }
    UNROLLED for (int round = 0; round < 10; round++) {
        UNROLLED for (int v = 0; v < ABREAST; v++) {
            const Words p0 = MULTIPLY_LOW(c[0][v], zero + 0xD2511F53);
            const Words p1 = MULTIPLY_LOW(c[2][v], zero + 0xCD9E8D57);
            c[0][v] = (p1 >> 32) ^ (c[1][v] ^ k0);
            c[2][v] = (p0 >> 32) ^ (c[3][v] ^ k1);
            c[1][v] = p1;
            c[3][v] = p0;
        }
        k0 += 0x9E3779B9;
        k1 += 0xBB67AE85;
    }
}

/* The blocks from g = `first` on. If they `share_upper` halves, part of two rounds is constant. */
INLINE void encrypt_from(Blocks c, Index first, bool share_upper, Index upper, Index column,
                         Key key) {
    Words lanes;
    UNROLLED for (int lane = 0; lane < LANES; lane++) lanes[lane] = (uint64_t)lane;
    UNROLLED for (int v = 0; v < ABREAST; v++) {
        c[0][v] = lanes + (uint64_t)(first + v * LANES);
        c[1][v] = c[0][v] >> 32;
        if (share_upper) c[1][v] = (Words){0} + (uint64_t)upper;
    }
    encrypt(c, column, key);
}

/* Words 0 and 1 of each block go to `front`, and words 2 and 3 to `back`. */
INLINE void pack(uint64_t *front, uint64_t *back, Blocks c) {
    UNROLLED for (int v = 0; v < ABREAST; v++) {
        const Words first = (c[0][v] & UINT32_MAX) | c[1][v] << 32;
        const Words second = (c[2][v] & UINT32_MAX) | c[3][v] << 32;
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
    for (Index at = 0; at < blocks; at += BLOCKS) {
        Blocks c;
        encrypt_from(c, start / 4 + at, false, 0, column, key);
        pack(front + at, back + at, c);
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
        Blocks c;
        UNROLLED for (int v = 0; v < ABREAST; v++) {
            memcpy(&c[0][v], chosen + v * sizeof(Words), sizeof(Words));
            c[1][v] = c[0][v] >> 34;
            c[0][v] >>= 2;
        }
        encrypt(c, column, key);
        pack(front + at, back + at, c);
    }
    for (Index i = 0; i < count; i++) {
        const uint64_t first = front[i], second = back[i];
        const uint64_t pair = scenarios[i] & 2 ? second : first;
        out[i] = scale_word((uint32_t)(scenarios[i] & 1 ? pair >> 32 : pair), offset, scale);
    }
}

/* The rounds leave each run of 32 scenarios shuffled: word 0 of its 8 blocks, then word 1, and so
 * on. Used in that order, values go straight from the registers, while the multiplier works on. */
INLINE Index shuffled_place(Index i) { return (i & -32) + i % 4 * 8 + i / 4 % 8; }

INLINE void unshuffle(uint8_t *restrict out, const uint8_t *restrict shuffled, Index count) {
    for (Index run = 0; run < count; run += 32)
        UNROLLED for (Index block = 0; block < 8; block++)
            UNROLLED for (Index w = 0; w < 4; w++)
                out[run + 4 * block + w] = shuffled[run + 8 * w + block];
}

INLINE bool can_shuffle(Index start, Index count) {
    return count % 128 == 0 && start % 4 == 0 && start >> 34 == (start + count - 1) >> 34;
}

/* Write word + 0.5 in that order, where it `can_shuffle`. That is u·2^32.
 *
 * Unless `losses` is null, add `amount` times each value to it, and return the sum of the values.
 */
INLINE double draw_shuffled(double *restrict out, double *restrict losses, double amount,
                            Index count, Index start, Index column, Key key) {
    ALIGNED double sums[8] = {0};
    for (Index at = 0; at < count / 4; at += BLOCKS) {
        Blocks c;
        encrypt_from(c, start / 4 + at, true, start >> 34, column, key);
        UNROLLED for (int v = 0; v < ABREAST; v++) {
            const Index block = at + v * LANES, place = 4 * (block & -8) + (block & 7);
            Reals values[4];
            UNROLLED for (int w = 0; w < 4; w++) {
                /* These bits are the double 2^52 + word. */
                const Reals word = (Reals)((c[w][v] & UINT32_MAX) | 0x4330000000000000);
                values[w] = word - (0x1p52 - 0.5);
                *(Reals *)(out + place + 8 * w) = values[w];
                if (losses) *(Reals *)(losses + place + 8 * w) += amount * values[w];
            }
            if (losses)
                *(Reals *)(sums + (block & 7)) += (values[0] + values[1]) + (values[2] + values[3]);
        }
    }
    return sum_of_eight(sums);
}
