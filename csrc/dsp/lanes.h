/* Eight floats at once, on AVX2 or NEON. HIFLOC_VECTOR is left undefined on anything else. */
#ifndef HIFLOC_LANES_H
#define HIFLOC_LANES_H

#include <stddef.h>

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define HIFLOC_VECTOR "avx2"
/* Only the functions so marked use AVX2, so one build runs on any x86-64. */
#define VECTOR_CODE __attribute__((target("avx2,fma")))
#define VECTOR_IS_SUPPORTED (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))

typedef __m256 lanes;

#define load _mm256_loadu_ps
#define store _mm256_storeu_ps
#define splat _mm256_set1_ps
#define add _mm256_add_ps
#define subtract _mm256_sub_ps
#define multiply _mm256_mul_ps
#define multiply_add _mm256_fmadd_ps
#define least _mm256_min_ps
#define greatest _mm256_max_ps
#define both _mm256_and_ps
#define unless _mm256_andnot_ps /* unless(mask, x) */
#define magnitude(x) unless(splat(-0.0f), x)
#define is_less(a, b) _mm256_cmp_ps(a, b, _CMP_LT_OQ)
#define is_at_most(a, b) _mm256_cmp_ps(a, b, _CMP_LE_OQ)

/* These take a lane's bits as a whole number. */
#define BITS _mm256_castps_si256
#define FLOATS _mm256_castsi256_ps
#define least_bits(a, b) FLOATS(_mm256_min_epu32(BITS(a), BITS(b)))
#define tally(count, mask) FLOATS(_mm256_sub_epi32(BITS(count), BITS(mask)))
#define tallied(count) _mm256_cvtepi32_ps(BITS(count))
#define one_bit_less(x) FLOATS(_mm256_sub_epi32(BITS(x), _mm256_set1_epi32(1)))
#define one_bit_more(x) FLOATS(_mm256_add_epi32(BITS(x), _mm256_set1_epi32(1)))

#define swap_pairs(x) _mm256_permute_ps(x, 0xB1)

/* Lane c of each of four vectors goes to to[c * stride], for the first six lanes. */
static inline VECTOR_CODE void store_across(const lanes four[4], float *to, size_t stride)
{
    const lanes low[2] = {_mm256_unpacklo_ps(four[0], four[1]),
                          _mm256_unpacklo_ps(four[2], four[3])};
    const lanes high[2] = {_mm256_unpackhi_ps(four[0], four[1]),
                           _mm256_unpackhi_ps(four[2], four[3])};
    _mm256_storeu2_m128(to + 4 * stride, to, _mm256_shuffle_ps(low[0], low[1], 0x44));
    _mm256_storeu2_m128(to + 5 * stride, to + stride, _mm256_shuffle_ps(low[0], low[1], 0xEE));
    _mm_storeu_ps(to + 2 * stride,
                  _mm256_castps256_ps128(_mm256_shuffle_ps(high[0], high[1], 0x44)));
    _mm_storeu_ps(to + 3 * stride,
                  _mm256_castps256_ps128(_mm256_shuffle_ps(high[0], high[1], 0xEE)));
}

/* The sum of each of four vectors. */
static inline VECTOR_CODE void totals(lanes a, lanes b, lanes c, lanes d, float out[4])
{
    const lanes sums = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, d));
    _mm_storeu_ps(out, _mm_add_ps(_mm256_castps256_ps128(sums), _mm256_extractf128_ps(sums, 1)));
}

#elif defined(__ARM_NEON)
#include <arm_neon.h>

#define HIFLOC_VECTOR "neon"
#define VECTOR_CODE
#define VECTOR_IS_SUPPORTED 1

typedef struct {
    float32x4_t low, high;
} lanes;

#define BITS vreinterpretq_u32_f32
#define FLOATS vreinterpretq_f32_u32
#define ON_BOTH_HALVES(name, expression)                                                           \
    static inline float32x4_t name##_half(float32x4_t a, float32x4_t b)                            \
    {                                                                                              \
        return expression;                                                                         \
    }                                                                                              \
    static inline lanes name(lanes a, lanes b)                                                     \
    {                                                                                              \
        return (lanes){name##_half(a.low, b.low), name##_half(a.high, b.high)};                    \
    }

ON_BOTH_HALVES(add, vaddq_f32(a, b))
ON_BOTH_HALVES(subtract, vsubq_f32(a, b))
ON_BOTH_HALVES(multiply, vmulq_f32(a, b))
ON_BOTH_HALVES(least, vminq_f32(a, b))
ON_BOTH_HALVES(greatest, vmaxq_f32(a, b))
ON_BOTH_HALVES(both, FLOATS(vandq_u32(BITS(a), BITS(b))))
ON_BOTH_HALVES(unless, FLOATS(vbicq_u32(BITS(b), BITS(a))))
ON_BOTH_HALVES(is_less, FLOATS(vcltq_f32(a, b)))
ON_BOTH_HALVES(is_at_most, FLOATS(vcleq_f32(a, b)))
ON_BOTH_HALVES(least_bits, FLOATS(vminq_u32(BITS(a), BITS(b))))
ON_BOTH_HALVES(tally, FLOATS(vsubq_u32(BITS(a), BITS(b))))

#ifdef __ARM_FEATURE_FMA
#define ACCUMULATE vfmaq_f32
#else
#define ACCUMULATE vmlaq_f32
#endif

static inline lanes load(const float *from)
{
    return (lanes){vld1q_f32(from), vld1q_f32(from + 4)};
}

static inline void store(float *to, lanes x)
{
    vst1q_f32(to, x.low);
    vst1q_f32(to + 4, x.high);
}

static inline lanes splat(float x)
{
    return (lanes){vdupq_n_f32(x), vdupq_n_f32(x)};
}

static inline lanes magnitude(lanes x)
{
    return (lanes){vabsq_f32(x.low), vabsq_f32(x.high)};
}

static inline lanes multiply_add(lanes a, lanes b, lanes sum)
{
    return (lanes){ACCUMULATE(sum.low, a.low, b.low), ACCUMULATE(sum.high, a.high, b.high)};
}

static inline lanes tallied(lanes count)
{
    return (lanes){vcvtq_f32_u32(BITS(count.low)), vcvtq_f32_u32(BITS(count.high))};
}

static inline lanes bits_less(lanes x, uint32_t bits)
{
    const float32x4_t each = FLOATS(vdupq_n_u32(bits));
    return tally(x, (lanes){each, each});
}

#define one_bit_less(x) bits_less(x, 1)
#define one_bit_more(x) bits_less(x, UINT32_MAX)

static inline lanes swap_pairs(lanes x)
{
    return (lanes){vrev64q_f32(x.low), vrev64q_f32(x.high)};
}

/* Lane c of each of four vectors goes to to[c * stride], for the first six lanes. */
static inline void store_across(const lanes four[4], float *to, size_t stride)
{
    const float32x4x4_t low = {{four[0].low, four[1].low, four[2].low, four[3].low}};
    const float32x4x4_t high = {{four[0].high, four[1].high, four[2].high, four[3].high}};
    vst4q_lane_f32(to, low, 0);
    vst4q_lane_f32(to + stride, low, 1);
    vst4q_lane_f32(to + 2 * stride, low, 2);
    vst4q_lane_f32(to + 3 * stride, low, 3);
    vst4q_lane_f32(to + 4 * stride, high, 0);
    vst4q_lane_f32(to + 5 * stride, high, 1);
}

static inline float32x2_t two_sums(lanes x)
{
    const float32x4_t four = vaddq_f32(x.low, x.high);
    return vadd_f32(vget_low_f32(four), vget_high_f32(four));
}

/* The sum of each of four vectors. */
static inline void totals(lanes a, lanes b, lanes c, lanes d, float out[4])
{
    vst1_f32(out, vpadd_f32(two_sums(a), two_sums(b)));
    vst1_f32(out + 2, vpadd_f32(two_sums(c), two_sums(d)));
}

#endif
#endif
