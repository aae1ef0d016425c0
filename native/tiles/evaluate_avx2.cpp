// The tiles' polynomials, built with AVX2. It uses no fused multiply-add, so that every processor
// gives the same bits.
#include <immintrin.h>

#include "evaluate.hpp"

namespace gridshift {
namespace {

// The Quad of tiles.cpp, in one AVX2 register.
struct Quad {
    __m256d v;
    Quad(__m256d lanes) : v(lanes) {}
    explicit Quad(double all) : v(_mm256_set1_pd(all)) {}
    static Quad load(const double* from) { return _mm256_loadu_pd(from); }
    void store(double* to) const { _mm256_storeu_pd(to, v); }
    Quad operator+(Quad other) const { return _mm256_add_pd(v, other.v); }
    Quad operator*(Quad other) const { return _mm256_mul_pd(v, other.v); }
    static void store_point(Quad parts, Quad up, const double* origin, double& x, double& y) {
        const __m128d odd =
            _mm_mul_pd(_mm256_extractf128_pd(parts.v, 1), _mm256_castpd256_pd128(up.v));
        const __m128d both =
            _mm_add_pd(_mm_loadu_pd(origin), _mm_add_pd(_mm256_castpd256_pd128(parts.v), odd));
        _mm_storel_pd(&x, both);
        _mm_storeh_pd(&y, both);
    }
};

}  // namespace

std::size_t evaluate_avx2(const Tiling& tiling, PlanePoints points, std::size_t count) {
    return evaluate<Quad>(tiling, points, count);
}

}  // namespace gridshift
