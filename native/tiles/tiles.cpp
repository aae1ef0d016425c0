// The portable build of the tiles' polynomials, and the sharing of points among threads.
#include <algorithm>
#include <future>
#include <vector>

#include "evaluate.hpp"
#include "kernel/transform.hpp"

namespace gridshift {
namespace {

// A vector of four doubles, in portable code.
struct Quad {
    double a, b, c, d;
    Quad(double a, double b, double c, double d) : a(a), b(b), c(c), d(d) {}
    explicit Quad(double all) : Quad(all, all, all, all) {}
    static Quad load(const double* from) { return {from[0], from[1], from[2], from[3]}; }
    void store(double* to) const { to[0] = a, to[1] = b, to[2] = c, to[3] = d; }
    Quad operator+(Quad o) const { return {a + o.a, b + o.b, c + o.c, d + o.d}; }
    Quad operator*(Quad o) const { return {a * o.a, b * o.b, c * o.c, d * o.d}; }
    // Adds up the even and odd parts of one point's two outputs.
    static void store_point(Quad parts, Quad up, const double* origin, double& x, double& y) {
        x = origin[0] + (parts.a + parts.c * up.a);
        y = origin[1] + (parts.b + parts.d * up.b);
    }
};

}  // namespace

std::size_t evaluate_portable(const Tiling& tiling, PlanePoints points, std::size_t count) {
    return evaluate<Quad>(tiling, points, count);
}

std::size_t evaluate_on_threads(const Tiling& tiling, PlanePoints p, std::size_t count,
                                int threads) {
    auto evaluate_slice = evaluate_portable;
#ifdef GRIDSHIFT_AVX2
    if (uses_avx2()) evaluate_slice = evaluate_avx2;
#endif
    const std::size_t slice = count / threads;
    std::vector<std::future<std::size_t>> workers;
    for (int t = 1; t < threads; ++t) {
        // `deferred` lets this thread do the slice if the system has no more threads to give.
        workers.push_back(std::async(std::launch::async | std::launch::deferred, evaluate_slice,
                                     tiling, p, slice));
        p = {p.x + slice, p.y + slice, p.out_x + slice, p.out_y + slice, p.declined + slice};
        count -= slice;
    }
    std::size_t declined = evaluate_slice(tiling, p, count);
    for (auto& worker : workers) declined += worker.get();
    return declined;
}

}  // namespace gridshift
