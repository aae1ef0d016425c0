// The block path, built with AVX2. It uses no fused multiply-add, so that every processor gives the
// same bits.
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

// The operations of OneLane (lanes.hpp), on four points at once.
struct FourLanes {
    static constexpr int kCount = 4;
    using Value = Four;
    using Mask = Four;

    static Four load(const double* from) { return _mm256_loadu_pd(from); }
    static void store(double* to, Four a) { _mm256_storeu_pd(to, a.v); }
    static void store_integers(std::int32_t* to, Four a) {
        _mm_storeu_si128(reinterpret_cast<__m128i*>(to), _mm256_cvttpd_epi32(a.v));
    }
    template <class Get>
    static GRIDSHIFT_INLINE Four gather(Get get) {
        return _mm256_setr_pd(get(0), get(1), get(2), get(3));
    }
    // AVX2 cannot convert to 64-bit integers. Adding 1.5 * 2^52 leaves one in the low bits.
    static void store_integers(std::int64_t* to, Four a) {
        const Four magic(6755399441055744.0);
        _mm256_storeu_si256(
            reinterpret_cast<__m256i*>(to),
            _mm256_sub_epi64(_mm256_castpd_si256((a + magic).v), _mm256_castpd_si256(magic.v)));
    }

    // Plain loads: the gather instruction is slower on AMD and on patched Intel processors.
    using RawNode = __m128;
    using NodeMask = __m128;
    template <class Address>
    static GRIDSHIFT_INLINE __m128 read(Address address, bool swapped) {
        int bits[4];
        for (int lane = 0; lane < 4; ++lane) std::memcpy(bits + lane, address(lane), 4);
        __m128i all = _mm_insert_epi32(_mm_cvtsi32_si128(bits[0]), bits[1], 1);
        all = _mm_insert_epi32(_mm_insert_epi32(all, bits[2], 2), bits[3], 3);
        return in_native_order(_mm_castsi128_ps(all), swapped);
    }
    template <class Address>
    static GRIDSHIFT_INLINE void read_pair(Address address, bool swapped, __m128& first,
                                           __m128& second) {
        const auto two = [&](int lane) {
            double low, high;  // only their bits matter
            std::memcpy(&low, address(lane), 8);
            std::memcpy(&high, address(lane + 1), 8);
            return in_native_order(_mm_castpd_ps(_mm_setr_pd(low, high)), swapped);
        };
        const __m128 low = two(0), high = two(2);
        first = _mm_shuffle_ps(low, high, _MM_SHUFFLE(2, 0, 2, 0));
        second = _mm_shuffle_ps(low, high, _MM_SHUFFLE(3, 1, 3, 1));
    }
    static GRIDSHIFT_INLINE __m128 in_native_order(__m128 a, bool swapped) {
        const __m128i reversed =
            _mm_setr_epi8(3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12);
        return swapped ? _mm_castsi128_ps(_mm_shuffle_epi8(_mm_castps_si128(a), reversed)) : a;
    }
    static Four widen(__m128 a) { return _mm256_cvtps_pd(a); }
    static __m128 equals(__m128 a, float mark) { return _mm_cmpeq_ps(a, _mm_set1_ps(mark)); }
    static __m128 exceeds(__m128 a, float largest_value) {
        return _mm_cmpgt_ps(_mm_andnot_ps(_mm_set1_ps(-0.0f), a), _mm_set1_ps(largest_value));
    }
    static __m128 either(__m128 a, __m128 b) { return _mm_or_ps(a, b); }
    static __m128 both(__m128 a, __m128 b) { return _mm_and_ps(a, b); }
    static Four to_mask(__m128 m) {
        return _mm256_castsi256_pd(_mm256_cvtepi32_epi64(_mm_castps_si128(m)));
    }

    static Four maximum(Four a, Four b) { return _mm256_max_pd(a.v, b.v); }
    static Four abs(Four a) { return _mm256_andnot_pd(Four(-0.0).v, a.v); }
    static Four whole_turns(Four degrees) {
        return _mm256_round_pd((degrees * Four(1.0 / 360)).v,
                               _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
    }
    static Four clamp(Four a, Four low, Four high) {  // max gives its second operand for NaN
        return _mm256_min_pd(_mm256_max_pd(a.v, low.v), high.v);
    }
    static Four floor_of(Four a) { return _mm256_floor_pd(a.v); }
    static Four at_most(Four a, Four b) { return _mm256_cmp_pd(a.v, b.v, _CMP_LE_OQ); }
    static Four unequal(Four a, Four b) { return _mm256_cmp_pd(a.v, b.v, _CMP_NEQ_UQ); }
    static Four differ(Four a, Four b) { return _mm256_cmp_pd(a.v, b.v, _CMP_NEQ_OQ); }
    static Four both(Four a, Four b) { return _mm256_and_pd(a.v, b.v); }
    static Four either(Four a, Four b) { return _mm256_or_pd(a.v, b.v); }
    static Four select(Four m, Four yes, Four no) { return _mm256_blendv_pd(no.v, yes.v, m.v); }
    static Four nan_where(Four m, Four a) { return either(m, a); }  // all bits set is a NaN
    static int lane_bits(Four m) { return _mm256_movemask_pd(m.v); }
    static void prefetch(const char* address) { _mm_prefetch(address, _MM_HINT_T0); }
};

}  // namespace

int shift_block_avx2(const ShiftTask& task, const PointArrays& points, int count, int* deferred) {
    return BlockPath<FourLanes>::run(task, points, count, deferred);
}

}  // namespace gridshift
