/* Eight floats at once, on AVX2 or NEON. HIFLOC_VECTOR is left undefined on anything else. */
#ifndef HIFLOC_LANES_H
#define HIFLOC_LANES_H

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
#define choose(mask, yes, no) _mm256_blendv_ps(no, yes, mask)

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

static inline lanes choose(lanes mask, lanes yes, lanes no)
{
    return (lanes){vbslq_f32(BITS(mask.low), yes.low, no.low),
                   vbslq_f32(BITS(mask.high), yes.high, no.high)};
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
