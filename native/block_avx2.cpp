// The only file built with AVX2. It uses no fused multiply-add, so that every processor gives
// the same bits.
#include <immintrin.h>

#include "block.hpp"

namespace gridshift {
namespace {

struct Four {
    __m256d v;
    Four() = default;
    Four(__m256d lanes) : v(lanes) {}
    explicit Four(double all) : v(_mm256_set1_pd(all)) {}
};
GRIDSHIFT_INLINE Four operator+(Four a, Four b) { return _mm256_add_pd(a.v, b.v); }
GRIDSHIFT_INLINE Four operator-(Four a, Four b) { return _mm256_sub_pd(a.v, b.v); }
GRIDSHIFT_INLINE Four operator*(Four a, Four b) { return _mm256_mul_pd(a.v, b.v); }

struct FourLanes {
    static constexpr int kCount = 4;
    using Value = Four;
    using Mask = Four;

    static Four load(const double* from) { return _mm256_loadu_pd(from); }
    static void store(double* to, Four a) { _mm256_storeu_pd(to, a.v); }
    // AVX2 cannot convert to 64-bit integers. Adding 1.5 * 2^52 leaves one in the low bits.
    static void store_whole(std::int64_t* to, Four a) {
        const Four magic(6755399441055744.0);
        _mm256_storeu_si256(
            reinterpret_cast<__m256i*>(to),
            _mm256_sub_epi64(_mm256_castpd_si256((a + magic).v), _mm256_castpd_si256(magic.v)));
    }
    template <class Get>
    static GRIDSHIFT_INLINE Four each(Get get) {
        return _mm256_setr_pd(get(0), get(1), get(2), get(3));
    }
    // Four plain loads: the gather instruction is slower on AMD and on patched Intel processors.
    template <class Address>
    static GRIDSHIFT_INLINE Four nodes(Address address, bool swapped) {
        const auto bits = [&](int lane) {
            int value;
            std::memcpy(&value, address(lane), sizeof value);
            return _mm_set1_epi32(value);
        };
        __m128i all = _mm_blend_epi32(_mm_blend_epi32(bits(0), bits(1), 2),
                                      _mm_blend_epi32(bits(2), bits(3), 8), 12);
        if (swapped)
            all = _mm_shuffle_epi8(
                all, _mm_setr_epi8(3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12));
        return _mm256_cvtps_pd(_mm_castsi128_ps(all));
    }

    static Four abs(Four a) { return _mm256_andnot_pd(Four(-0.0).v, a.v); }
    static Four turns(Four degrees) {
        return _mm256_round_pd((degrees * Four(1.0 / 360)).v,
                               _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
    }
    static Four floor_within(Four a, Four high) {  // max gives its second operand for NaN
        return _mm256_floor_pd(_mm256_min_pd(_mm256_max_pd(a.v, _mm256_setzero_pd()), high.v));
    }
    static Four at_most(Four a, Four b) { return _mm256_cmp_pd(a.v, b.v, _CMP_LE_OQ); }
    static Four below(Four a, Four b) { return _mm256_cmp_pd(a.v, b.v, _CMP_LT_OQ); }
    static Four equal(Four a, Four b) { return _mm256_cmp_pd(a.v, b.v, _CMP_EQ_OQ); }
    static Four differ(Four a, Four b) { return _mm256_cmp_pd(a.v, b.v, _CMP_NEQ_OQ); }
    static Four both(Four a, Four b) { return _mm256_and_pd(a.v, b.v); }
    static Four either(Four a, Four b) { return _mm256_or_pd(a.v, b.v); }
    static Four select(Four m, Four yes, Four no) { return _mm256_blendv_pd(no.v, yes.v, m.v); }
    static Four spoil(Four m, Four a) { return either(m, a); }  // all bits set is a NaN
    static int bits(Four m) { return _mm256_movemask_pd(m.v); }
    static void prefetch(const char* address) { _mm_prefetch(address, _MM_HINT_T0); }
};

}  // namespace

int shift_block_avx2(const Job& job, const Points& points, int count, int* declined) {
    return Block<FourLanes>::run(job, points, count, declined);
}

}  // namespace gridshift
