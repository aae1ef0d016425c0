// The block path: the same few steps for a block of points, on vectors of L::kCount lanes.
//
// It serves ordinary points, which lie in a valid mesh of the first layer that holds them.
// Anything else turns into NaN here and is left to the careful path. Which path a point takes
// depends on that point alone, so blocks and threads never change a result.
#pragma once

#include "sampler.hpp"

namespace gridshift {
namespace {  // each build of this file keeps its own copy

template <class L>
struct Block {
    using V = typename L::Value;
    using Mask = typename L::Mask;
    static constexpr int N = L::kCount;
    static constexpr int kAll = (1 << N) - 1;
    static constexpr double kLargest = 1.7976931348623157e308;

    template <int kChannels>
    static void sample(const Job& job, const Points& p, const double* lon, const double* lat,
                       int count, bool refined, double (*shift)[kBlock]) {
        const Method method = job.rules.method;
        const auto with =
            method == Method::kBilinear      ? Sampler<L, Method::kBilinear, kChannels>::sample
            : method == Method::kBiquadratic ? Sampler<L, Method::kBiquadratic, kChannels>::sample
            : method == Method::kBicubic     ? Sampler<L, Method::kBicubic, kChannels>::sample
                                             : Sampler<L, Method::kNatspline, kChannels>::sample;
        with(kChannels == 2 ? *job.horizontal : *job.vertical,
             kChannels == 2 ? *job.horizontal_view : *job.vertical_view, job.rules.taper, lon, lat,
             count, refined, p, shift);
    }

    // Repeats source = target - shift(source) until it stands still to the last bit, so the
    // source itself is known to have a value. A source that does not settle becomes NaN.
    static void iterate(const Job& job, const Points& p, int count, double (*source)[kBlock]) {
        alignas(32) double shift[2][kBlock], few_targets[2][kBlock], few_sources[2][kBlock];
        int slot[kBlock], moved[kBlock / N];
        const double *target[2] = {p.lon, p.lat}, *estimate[2] = {p.lon, p.lat};
        // Passes work in `source` at first. Once narrowed to the points that still move, they
        // work in `few_sources`, and `slot` tells where each belongs.
        double(*next)[kBlock] = source;
        for (int pass = 1, active = count;; ++pass) {
            const int padded = (active + N - 1) / N * N;
            // Most sources lie in their target's mesh, so the first pass all but settles them.
            sample<2>(job, p, estimate[0], estimate[1], padded, pass == 1, shift);
            int moving_vectors = 0, moving_first_lanes = 0;
            for (int i = 0; i < padded; i += N) {
                const V lon = L::load(target[0] + i) - L::load(shift[0] + i);
                const V lat = L::load(target[1] + i) - L::load(shift[1] + i);
                const int bits = L::bits(L::either(L::differ(lon, L::load(estimate[0] + i)),
                                                   L::differ(lat, L::load(estimate[1] + i))));
                L::store(next[0] + i, lon);
                L::store(next[1] + i, lat);
                moved[i / N] = bits;
                moving_vectors += bits != 0;
                moving_first_lanes += bits & 1;  // a sample, to estimate how many points move
            }
            estimate[0] = next[0];
            estimate[1] = next[1];
            const bool narrowed = next != source, last = pass == 12 || moving_vectors == 0;
            if (!narrowed && moving_vectors == 0) return;
            if (!last && moving_first_lanes * N * 2 > padded) continue;

            // Most have settled: go on with the rest alone.
            int rest = 0;
            for (int v = 0; v * N < active; ++v) {
                if (!narrowed && !moved[v]) continue;
                for (int lane = 0, i = v * N; lane < N && i < active; ++lane, ++i) {
                    const int home = narrowed ? slot[i] : i, moving = moved[v] >> lane & 1;
                    for (int c = 0; c < 2; ++c) {
                        const double value = next[c][i];
                        few_targets[c][rest] = target[c][i];
                        few_sources[c][rest] = value;
                        source[c][home] = moving && last ? kNaN : value;
                    }
                    slot[rest] = home;
                    rest += moving;
                }
            }
            if (last || rest == 0) return;
            for (int c = 0; c < 2; ++c) {
                for (int i = rest; i % N; ++i) few_targets[c][i] = few_sources[c][i] = kNaN;
                target[c] = few_targets[c];
                estimate[c] = few_sources[c];
            }
            next = few_sources;
            active = rest;
        }
    }

    static int run(const Job& job, const Points& points, int count, int* declined) {
        const Points p = points;
        if (!job.horizontal) return lift(job, p, count, declined);
        alignas(32) double found[2][kBlock], height_shift[1][kBlock];
        const bool iterated = job.direction == Direction::kInverse,
                   lifted = p.height && job.vertical;
        if (iterated)
            iterate(job, p, count, found);
        else
            sample<2>(job, p, p.lon, p.lat, count, false, found);
        if (lifted && job.careful_heights) {
            for (int i = 0; i < count; ++i) height_shift[0][i] = kNaN;
        } else if (lifted) {
            alignas(32) double target[2][kBlock];
            const double* at[2] = {p.lon, p.lat};
            for (int c = 0; c < 2; ++c) {
                if (job.heights_at_target && job.direction == Direction::kForward) {
                    for (int i = 0; i < count; i += N)
                        L::store(target[c] + i, L::load(at[c] + i) + L::load(found[c] + i));
                    at[c] = target[c];
                } else if (iterated && !job.heights_at_target) {
                    at[c] = found[c];
                }
            }
            sample<1>(job, p, at[0], at[1], count, false, height_shift);
        }

        const double sign = job.direction == Direction::kForward ? 1 : -1;
        const double* const rise = lifted ? height_shift[0] : nullptr;
        if (p.height) return write(p, iterated, true, sign, found, rise, count, declined);
        return iterated ? write(p, true, false, sign, found, rise, count, declined)
                        : write(p, false, false, sign, found, rise, count, declined);
    }

    // For a vertical grid, which leaves longitude and latitude as they are.
    static int lift(const Job& job, const Points& p, int count, int* declined) {
        alignas(32) double shift[1][kBlock];
        sample<1>(job, p, p.lon, p.lat, count, false, shift);
        const V sign(job.direction == Direction::kForward ? 1.0 : -1.0);
        int declined_count = 0;
        for (int i = 0; i < count; i += N) {
            const V lon = L::load(p.lon + i), lat = L::load(p.lat + i);
            const V height = L::load(p.height + i), lifted = height + sign * L::load(shift[0] + i);
            const Mask good = L::both(L::both(L::at_most(L::abs(lon), V(kPlainLongitude)),
                                              L::at_most(L::abs(lat), V(90.0))),
                                      L::at_most(L::abs(lifted), V(kLargest)));
            if (L::bits(good) != kAll) decline(good, i, declined, declined_count);
            L::store(p.out_lon + i, lon);
            L::store(p.out_lat + i, lat);
            L::store(p.out_height + i, L::select(good, lifted, height));
        }
        return declined_count;
    }

    static GRIDSHIFT_INLINE void decline(Mask good, int first, int* declined, int& count) {
        for (int lane = 0, bad = L::bits(good) ^ kAll; lane < N; ++lane) {
            declined[count] = first + lane;
            count += bad >> lane & 1;
        }
    }

    // `found` holds sources if `iterated`, and otherwise shifts.
    static GRIDSHIFT_INLINE int write(const Points& p, bool iterated, bool has_height,
                                      double direction, const double (*found)[kBlock],
                                      const double* rise, int count, int* declined) {
        const V sign(direction), finite(kLargest);
        int declined_count = 0;
        for (int i = 0; i < count; i += N) {
            const V lon = L::load(p.lon + i), lat = L::load(p.lat + i);
            const V height = has_height ? L::load(p.height + i) : V(0.0);
            V out_lon = iterated ? L::load(found[0] + i) : lon + sign * L::load(found[0] + i);
            V out_lat = iterated ? L::load(found[1] + i) : lat + sign * L::load(found[1] + i);
            V out_height = has_height && rise ? height + sign * L::load(rise + i) : height;
            const V farthest = L::larger(L::abs(lon), L::abs(out_lon));
            Mask good = L::at_most(L::larger(L::abs(lat), L::abs(out_lat)), V(90.0));
            if (has_height) good = L::both(good, L::at_most(L::abs(out_height), finite));
            if (L::bits(L::both(good, L::at_most(farthest, V(180.0)))) != kAll) {
                // A longitude from beyond 180 keeps its turn. One that crosses 180 is declined.
                const V limit =
                    L::select(L::at_most(L::abs(lon), V(180.0)), V(180.0), V(kPlainLongitude));
                good = L::both(good, L::at_most(farthest, limit));
                out_lon = L::select(good, out_lon, lon);
                out_lat = L::select(good, out_lat, lat);
                out_height = L::select(good, out_height, height);
                decline(good, i, declined, declined_count);
            }
            L::store(p.out_lon + i, out_lon);
            L::store(p.out_lat + i, out_lat);
            if (has_height) L::store(p.out_height + i, out_height);
        }
        return declined_count;
    }
};

}  // namespace
}  // namespace gridshift
