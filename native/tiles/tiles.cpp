// The portable build of the polynomials, and the sharing of points among threads.
#include <algorithm>
#include <future>
#include <vector>

#include "evaluate.hpp"
#include "kernel/transform.hpp"

namespace gridshift {
namespace {

struct Quad {
    double a, b, c, d;
    Quad(double a, double b, double c, double d) : a(a), b(b), c(c), d(d) {}
    explicit Quad(double all) : Quad(all, all, all, all) {}
    static Quad load(const double* from) { return {from[0], from[1], from[2], from[3]}; }
    void store(double* to) const { to[0] = a, to[1] = b, to[2] = c, to[3] = d; }
    Quad operator+(Quad o) const { return {a + o.a, b + o.b, c + o.c, d + o.d}; }
    Quad operator*(Quad o) const { return {a * o.a, b * o.b, c * o.c, d * o.d}; }
    static void finish(Quad parts, Quad up, const double* origin, double& x, double& y) {
        x = origin[0] + (parts.a + parts.c * up.a);
        y = origin[1] + (parts.b + parts.d * up.b);
    }
};

}  // namespace

std::size_t map_portable(const Tiling& tiling, PlanePoints points, std::size_t count) {
    return evaluate<Quad>(tiling, points, count);
}

std::size_t map_points(const Tiling& tiling, PlanePoints p, std::size_t count, int threads) {
    auto map = map_portable;
#ifdef GRIDSHIFT_AVX2
    if (uses_avx2()) map = map_avx2;
#endif
    const std::size_t share = count / threads;
    std::vector<std::future<std::size_t>> helpers;
    for (int t = 1; t < threads; ++t) {
        // `deferred` lets this thread do the share if the system has no more threads to give.
        helpers.push_back(
            std::async(std::launch::async | std::launch::deferred, map, tiling, p, share));
        p = {p.x + share, p.y + share, p.out_x + share, p.out_y + share, p.declined + share};
        count -= share;
    }
    std::size_t declined = map(tiling, p, count);
    for (auto& helper : helpers) declined += helper.get();
    return declined;
}

}  // namespace gridshift
