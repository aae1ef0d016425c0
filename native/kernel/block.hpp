// The block path: shifts a block of points, on vectors of L::kCount lanes.
//
// It handles ordinary points, which lie in a valid mesh of the first sub-grid that contains them.
// Any other point turns into NaN here and is deferred to the general path. Which path a point takes
// depends on that point alone, so blocks and threads never change a result.
#pragma once

#include "sampler.hpp"

namespace gridshift {
namespace {  // each build of this file keeps its own copy

// L is the set of vector operations: OneLane or FourLanes.
template <class L>
struct BlockPath {
    using V = typename L::Value;
    using Mask = typename L::Mask;
    static constexpr int N = L::kCount;
    static constexpr int kAllLanes = (1 << N) - 1;
    static constexpr double kLargestFinite = 1.7976931348623157e308;

    // Fills `shift` with the horizontal (2 channels) or height (1 channel) shifts at the points.
    template <int kChannels>
    static void sample(const ShiftTask& task, const PointArrays& p, const double* lon,
                       const double* lat, int count, bool at_source, double (*shift)[kBlockSize]) {
        const Method method = task.interpolation.method;
        const auto sampler =
            method == Method::kBilinear      ? Sampler<L, Method::kBilinear, kChannels>::sample
            : method == Method::kBiquadratic ? Sampler<L, Method::kBiquadratic, kChannels>::sample
            : method == Method::kBicubic     ? Sampler<L, Method::kBicubic, kChannels>::sample
                                             : Sampler<L, Method::kNatspline, kChannels>::sample;
        sampler(kChannels == 2 ? *task.horizontal : *task.vertical,
                kChannels == 2 ? *task.horizontal_view : *task.vertical_view,
                task.interpolation.taper, lon, lat, count, at_source, p, shift);
    }

    // Repeats source = target - shift(source) until it stands still to the last bit, so the source
    // itself is known to have a value. A source that does not converge becomes NaN.
    static void invert_by_iteration(const ShiftTask& task, const PointArrays& p, int count,
                                    double (*source)[kBlockSize]) {
        alignas(32) double shift[2][kBlockSize], moving_targets[2][kBlockSize],
            moving_sources[2][kBlockSize];
        int original_index[kBlockSize], moved[kBlockSize / N];
        const double *target[2] = {p.lon, p.lat}, *estimate[2] = {p.lon, p.lat};
        // Passes work in `source` at first. Once compacted to the points that still move, they work
        // in `moving_sources`, and `original_index` tells where each point belongs.
        double(*next)[kBlockSize] = source;
        for (int pass = 1, active = count;; ++pass) {
            const int padded = (active + N - 1) / N * N;
            // Most sources lie in their target's mesh, so the first pass all but settles them.
            sample<2>(task, p, estimate[0], estimate[1], padded, pass == 1, shift);
            int moving_vectors = 0, moving_first_lanes = 0;
            for (int i = 0; i < padded; i += N) {
                const V lon = L::load(target[0] + i) - L::load(shift[0] + i);
                const V lat = L::load(target[1] + i) - L::load(shift[1] + i);
                const int bits = L::lane_bits(L::either(L::differ(lon, L::load(estimate[0] + i)),
                                                        L::differ(lat, L::load(estimate[1] + i))));
                L::store(next[0] + i, lon);
                L::store(next[1] + i, lat);
                moved[i / N] = bits;
                moving_vectors += bits != 0;
                moving_first_lanes += bits & 1;  // a sample, to estimate how many points move
            }
            estimate[0] = next[0];
            estimate[1] = next[1];
            const bool is_compacted = next != source, last = pass == 12 || moving_vectors == 0;
            if (!is_compacted && moving_vectors == 0) return;
            if (!last && moving_first_lanes * N * 2 > padded) continue;

            // Most have settled: go on with the rest alone.
            int rest = 0;
            for (int v = 0; v * N < active; ++v) {
                if (!is_compacted && !moved[v]) continue;
                for (int lane = 0, i = v * N; lane < N && i < active; ++lane, ++i) {
                    const int home = is_compacted ? original_index[i] : i,
                              moving = moved[v] >> lane & 1;
                    for (int c = 0; c < 2; ++c) {
                        const double value = next[c][i];
                        moving_targets[c][rest] = target[c][i];
                        moving_sources[c][rest] = value;
                        source[c][home] = moving && last ? kNaN : value;
                    }
                    original_index[rest] = home;
                    rest += moving;
                }
            }
            if (last || rest == 0) return;
            for (int c = 0; c < 2; ++c) {
                for (int i = rest; i % N; ++i) moving_targets[c][i] = moving_sources[c][i] = kNaN;
                target[c] = moving_targets[c];
                estimate[c] = moving_sources[c];
            }
            next = moving_sources;
            active = rest;
        }
    }

    // Shifts one block, as BlockFunction describes.
    static int run(const ShiftTask& task, const PointArrays& points, int count, int* deferred) {
        const PointArrays p = points;
        if (!task.horizontal) return shift_heights_only(task, p, count, deferred);
        alignas(32) double found[2][kBlockSize], height_shift[1][kBlockSize];
        const bool is_iterating = task.direction == Direction::kInverse,
                   shifts_heights = p.height && task.vertical;
        if (is_iterating)
            invert_by_iteration(task, p, count, found);
        else
            sample<2>(task, p, p.lon, p.lat, count, false, found);
        if (shifts_heights && task.defers_heights) {
            for (int i = 0; i < count; ++i) height_shift[0][i] = kNaN;
        } else if (shifts_heights) {
            alignas(32) double target[2][kBlockSize];
            const double* at[2] = {p.lon, p.lat};
            for (int c = 0; c < 2; ++c) {
                if (task.heights_at_target && task.direction == Direction::kForward) {
                    for (int i = 0; i < count; i += N)
                        L::store(target[c] + i, L::load(at[c] + i) + L::load(found[c] + i));
                    at[c] = target[c];
                } else if (is_iterating && !task.heights_at_target) {
                    at[c] = found[c];
                }
            }
            sample<1>(task, p, at[0], at[1], count, false, height_shift);
        }

        const double sign = task.direction == Direction::kForward ? 1 : -1;
        const double* const height_shift_or_null = shifts_heights ? height_shift[0] : nullptr;
        if (p.height)
            return write_results(p, is_iterating, true, sign, found, height_shift_or_null, count,
                                 deferred);
        return is_iterating ? write_results(p, true, false, sign, found, height_shift_or_null,
                                            count, deferred)
                            : write_results(p, false, false, sign, found, height_shift_or_null,
                                            count, deferred);
    }

    // Applies a vertical grid, which leaves longitude and latitude as they are.
    static int shift_heights_only(const ShiftTask& task, const PointArrays& p, int count,
                                  int* deferred) {
        alignas(32) double shift[1][kBlockSize];
        sample<1>(task, p, p.lon, p.lat, count, false, shift);
        const V sign(task.direction == Direction::kForward ? 1.0 : -1.0);
        int deferred_count = 0;
        for (int i = 0; i < count; i += N) {
            const V lon = L::load(p.lon + i), lat = L::load(p.lat + i);
            const V height = L::load(p.height + i),
                    out_height = height + sign * L::load(shift[0] + i);
            const Mask good = L::both(L::both(L::at_most(L::abs(lon), V(kMaxUnreducedLongitude)),
                                              L::at_most(L::abs(lat), V(90.0))),
                                      L::at_most(L::abs(out_height), V(kLargestFinite)));
            if (L::lane_bits(good) != kAllLanes) defer(good, i, deferred, deferred_count);
            L::store(p.out_lon + i, lon);
            L::store(p.out_lat + i, lat);
            L::store(p.out_height + i, L::select(good, out_height, height));
        }
        return deferred_count;
    }

    // Appends the indices of the lanes that are not `good` to `deferred`.
    static GRIDSHIFT_INLINE void defer(Mask good, int first, int* deferred, int& count) {
        for (int lane = 0, bad = L::lane_bits(good) ^ kAllLanes; lane < N; ++lane) {
            deferred[count] = first + lane;
            count += bad >> lane & 1;
        }
    }

    // Writes the outputs, and returns how many points are deferred. `found` holds sources if
    // `is_iterating`, and otherwise shifts.
    static GRIDSHIFT_INLINE int write_results(const PointArrays& p, bool is_iterating,
                                              bool has_height, double direction,
                                              const double (*found)[kBlockSize],
                                              const double* height_shift_or_null, int count,
                                              int* deferred) {
        const V sign(direction), finite(kLargestFinite);
        int deferred_count = 0;
        for (int i = 0; i < count; i += N) {
            const V lon = L::load(p.lon + i), lat = L::load(p.lat + i);
            const V height = has_height ? L::load(p.height + i) : V(0.0);
            V out_lon = is_iterating ? L::load(found[0] + i) : lon + sign * L::load(found[0] + i);
            V out_lat = is_iterating ? L::load(found[1] + i) : lat + sign * L::load(found[1] + i);
            V out_height = has_height && height_shift_or_null
                               ? height + sign * L::load(height_shift_or_null + i)
                               : height;
            const V farthest = L::maximum(L::abs(lon), L::abs(out_lon));
            Mask good = L::at_most(L::maximum(L::abs(lat), L::abs(out_lat)), V(90.0));
            if (has_height) good = L::both(good, L::at_most(L::abs(out_height), finite));
            if (L::lane_bits(L::both(good, L::at_most(farthest, V(180.0)))) != kAllLanes) {
                // A longitude from beyond 180 keeps its turn. One that crosses 180 is deferred.
                const V limit = L::select(L::at_most(L::abs(lon), V(180.0)), V(180.0),
                                          V(kMaxUnreducedLongitude));
                good = L::both(good, L::at_most(farthest, limit));
                out_lon = L::select(good, out_lon, lon);
                out_lat = L::select(good, out_lat, lat);
                out_height = L::select(good, out_height, height);
                defer(good, i, deferred, deferred_count);
            }
            L::store(p.out_lon + i, out_lon);
            L::store(p.out_lat + i, out_lat);
            if (has_height) L::store(p.out_height + i, out_height);
        }
        return deferred_count;
    }
};

}  // namespace
}  // namespace gridshift
