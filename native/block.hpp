// The block path: the same few steps for a block of points, on vectors of L::kCount lanes.
//
// It serves ordinary points, which lie in a valid mesh of the first layer that holds them.
// Anything else turns into NaN here and is left to the careful path. Which path a point takes
// depends on that point alone, so blocks and threads never change a result.
#pragma once

#include "transform.hpp"

namespace gridshift {
namespace {  // each build of this file keeps its own copy

template <class L>
struct Block {
    using V = typename L::Value;
    using Mask = typename L::Mask;
    static constexpr int N = L::kCount;
    static constexpr int kAll = (1 << N) - 1;

    struct SameLayer {
        const Layer layer;  // a copy, which stores to the block's arrays cannot alias
        GRIDSHIFT_INLINE const Layer& operator[](int) const { return layer; }
        template <class Get>
        GRIDSHIFT_INLINE V get(int, Get get) const {
            return V(get(layer));
        }
    };
    struct LayerPerPoint {
        const Layer* const* layers;
        GRIDSHIFT_INLINE const Layer& operator[](int i) const { return *layers[i]; }
        template <class Get>
        GRIDSHIFT_INLINE V get(int i, Get get) const {
            return L::each([&](int lane) { return get(*layers[i + lane]); });
        }
    };
#define GRIDSHIFT_OF_LAYER(member) layers.get(i, [=](const Layer& l) { return l.member; })

    static void find_layers(const Field& field, const FieldView& view, int width, const double* lon,
                            const double* lat, int count, const Layer** layers) {
        const Raster r = view.raster;
        const V centre(view.centre), last(r.side - 1.0);
        alignas(32) std::int64_t bin[kBlock];
        for (int i = 0; i < count; i += N) {
            V x = L::load(lon + i);
            x = x - V(360.0) * L::turns(x - centre);
            const V column = L::floor_within((x - V(r.west)) * V(r.bins_per_lon), last);
            const V row =
                L::floor_within((L::load(lat + i) - V(r.south)) * V(r.bins_per_lat), last);
            L::store_whole(bin + i, row * V(r.side) + column);
        }
        int shared[kBlock], shared_count = 0;
        for (int i = 0; i < count; ++i) {
            const std::int32_t owner = view.owners[bin[i]];
            layers[i] = view.layers + (owner < 0 ? 0 : owner);
            shared[shared_count] = i;
            shared_count += owner < 0;
        }
        for (int s = 0; s < shared_count; ++s)
            layers[shared[s]] = first_holding(field, lon[shared[s]], lat[shared[s]]);
        if (view.narrowest < width)
            for (int i = 0; i < count; ++i)
                if (layers[i]->rows < width || layers[i]->columns < width) layers[i] = view.nowhere;
    }

    // First finds every point's stencil, then blends them, so that the reads of nodes overlap.
    template <Method kMethod, int kChannels, bool kSwapped, class Layers>
    static void interpolate(const Layers layers, bool taper, bool large, const double* lon,
                            const double* lat, int count, double (*shift)[kBlock]) {
        constexpr int W = width_of(kMethod);
        alignas(32) double along[kBlock], up[kBlock];
        alignas(32) std::int64_t start[kBlock], mesh[kBlock];  // byte offsets
        for (int i = 0; i < count; i += N) {
            V x = L::load(lon + i);
            x = x - V(360.0) * L::turns(x - GRIDSHIFT_OF_LAYER(centre));
            x = (x - GRIDSHIFT_OF_LAYER(west)) * GRIDSHIFT_OF_LAYER(columns_per_degree);
            const V y = (L::load(lat + i) - GRIDSHIFT_OF_LAYER(south)) *
                        GRIDSHIFT_OF_LAYER(rows_per_degree);
            const V last_x = GRIDSHIFT_OF_LAYER(last_column), last_y = GRIDSHIFT_OF_LAYER(last_row);
            const V column_bytes = GRIDSHIFT_OF_LAYER(column_bytes),
                    row_bytes = GRIDSHIFT_OF_LAYER(row_bytes);
            // Clamped before use, so that no coordinate at all leads to a read outside the lattice.
            const V column = L::floor_within(W == 2 ? x : x + V(lead_of(W)), last_x - V(W - 1.0));
            const V row = L::floor_within(W == 2 ? y : y + V(lead_of(W)), last_y - V(W - 1.0));
            // Near its border a tapered wide stencil reaches off the lattice instead of sliding.
            const V margin(W > 2 && taper ? 1.0 : 0.0);
            const Mask inside =
                L::both(L::both(L::at_most(margin, x), L::below(x, last_x - margin)),
                        L::both(L::at_most(margin, y), L::below(y, last_y - margin)));
            L::store(along + i, L::select(inside, x - column, V(kNaN)));
            L::store(up + i, y - row);
            L::store_whole(start + i, row * row_bytes + column * column_bytes);
            if (W > 2)
                L::store_whole(mesh + i, L::floor_within(y, last_y - V(1.0)) * row_bytes +
                                             L::floor_within(x, last_x - V(1.0)) * column_bytes);
        }
        if (large)
            for (int i = 0; i < count; ++i)
                for (int row = 0; row < W; ++row)
                    L::prefetch(layers[i].shift[0] + start[i] + row * layers[i].row_stride);
        for (int i = 0; i < count; i += N) {
            V wx[W], wy[W], sum[kChannels];
            weigh(W, kMethod == Method::kNatspline, L::load(along + i), wx);
            weigh(W, kMethod == Method::kNatspline, L::load(up + i), wy);
            // One half of a mark is enough to decline a point. The careful path looks at both.
            const V scope = L::nodes(
                [&](int lane) {
                    const Layer& l = layers[i + lane];
                    return l.scope + l.column_stride + (W > 2 ? mesh : start)[i + lane];
                },
                kSwapped);
            Mask marked = L::equal(scope, GRIDSHIFT_OF_LAYER(scope_mark));
            const V shift_mark = GRIDSHIFT_OF_LAYER(shift_mark);
            for (int c = 0; c < kChannels; ++c)
                sum[c] = blend(W, wx, W, wy, [&](int row, int column) {
                    const V value = L::nodes(
                        [&](int lane) {
                            const Layer& l = layers[i + lane];
                            return l.shift[c] + row * l.row_stride + column * l.column_stride +
                                   start[i + lane];
                        },
                        kSwapped);
                    if (c == 1) marked = L::either(marked, L::equal(value, shift_mark));
                    return value;
                });
            for (int c = 0; c < kChannels; ++c)
                L::store(shift[c] + i, L::spoil(marked, GRIDSHIFT_OF_LAYER(scale[c]) * sum[c]));
        }
    }
#undef GRIDSHIFT_OF_LAYER

    template <Method kMethod, int kChannels>
    static void sample_with(const Field& field, const FieldView& view, bool taper,
                            const double* lon, const double* lat, int count,
                            double (*shift)[kBlock]) {
        const auto on = [&](const auto layers) {
            if (view.swapped)
                interpolate<kMethod, kChannels, true>(layers, taper, view.large, lon, lat, count,
                                                      shift);
            else
                interpolate<kMethod, kChannels, false>(layers, taper, view.large, lon, lat, count,
                                                       shift);
        };
        if (view.single && view.narrowest >= width_of(kMethod))
            return on(SameLayer{view.layers[0]});
        const Layer* layers[kBlock];
        find_layers(field, view, width_of(kMethod), lon, lat, count, layers);
        on(LayerPerPoint{layers});
    }

    template <int kChannels>
    static void sample(const Job& job, const double* lon, const double* lat, int count,
                       double (*shift)[kBlock]) {
        const Method method = job.rules.method;
        const auto with = method == Method::kBilinear ? sample_with<Method::kBilinear, kChannels>
                          : method == Method::kBiquadratic
                              ? sample_with<Method::kBiquadratic, kChannels>
                          : method == Method::kBicubic ? sample_with<Method::kBicubic, kChannels>
                                                       : sample_with<Method::kNatspline, kChannels>;
        with(kChannels == 2 ? *job.horizontal : *job.vertical,
             kChannels == 2 ? *job.horizontal_view : *job.vertical_view, job.rules.taper, lon, lat,
             count, shift);
    }

    // Repeats source = target - shift(source) until it stands still to the last bit, so the
    // source itself is known to have a value. A source that does not settle becomes NaN.
    static void iterate(const Job& job, const Points& p, int count, double (*source)[kBlock]) {
        alignas(32) double shift[2][kBlock], few_targets[2][kBlock], few_sources[2][kBlock];
        int slot[kBlock], moved[kBlock / N];
        const double *target[2] = {p.lon, p.lat}, *estimate[2] = {p.lon, p.lat};
        double (*next)[kBlock] = source;
        for (int pass = 1, active = count;; ++pass) {
            const int padded = (active + N - 1) / N * N;
            sample<2>(job, estimate[0], estimate[1], padded, shift);
            int moving_vectors = 0, moving_about = 0;
            for (int i = 0; i < padded; i += N) {
                const V lon = L::load(target[0] + i) - L::load(shift[0] + i);
                const V lat = L::load(target[1] + i) - L::load(shift[1] + i);
                const int bits = L::bits(L::either(L::differ(lon, L::load(estimate[0] + i)),
                                                   L::differ(lat, L::load(estimate[1] + i))));
                L::store(next[0] + i, lon);
                L::store(next[1] + i, lat);
                moved[i / N] = bits;
                moving_vectors += bits != 0;
                moving_about += bits & 1;
            }
            estimate[0] = next[0];
            estimate[1] = next[1];
            const bool narrowed = next != source, last = pass == 12 || moving_vectors == 0;
            if (!narrowed && moving_vectors == 0) return;
            if (!last && moving_about * N * 2 > padded) continue;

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
        alignas(32) double found[2][kBlock], height_shift[1][kBlock];
        const bool iterated = job.direction == Direction::kInverse,
                   lifted = p.height && job.vertical;
        if (iterated)
            iterate(job, p, count, found);
        else
            sample<2>(job, p.lon, p.lat, count, found);
        if (lifted)
            sample<1>(job, iterated ? found[0] : p.lon, iterated ? found[1] : p.lat, count,
                      height_shift);

        const V sign(job.direction == Direction::kForward ? 1.0 : -1.0),
            finite(1.7976931348623157e308);
        int declined_count = 0;
        for (int i = 0; i < count; i += N) {
            const V lon = L::load(p.lon + i), lat = L::load(p.lat + i);
            const V out_lon = iterated ? L::load(found[0] + i) : lon + sign * L::load(found[0] + i);
            const V out_lat = iterated ? L::load(found[1] + i) : lat + sign * L::load(found[1] + i);
            const V limit =
                L::select(L::at_most(L::abs(lon), V(180.0)), V(180.0), V(kPlainLongitude));
            Mask good = L::both(
                L::both(L::at_most(L::abs(lon), limit), L::at_most(L::abs(out_lon), limit)),
                L::both(L::at_most(L::abs(lat), V(90.0)), L::at_most(L::abs(out_lat), V(90.0))));
            if (p.height) {
                const V height = L::load(p.height + i);
                const V out_height = lifted ? height + sign * L::load(height_shift[0] + i) : height;
                good = L::both(good, L::at_most(L::abs(out_height), finite));
                L::store(p.out_height + i, L::select(good, out_height, height));
            }
            L::store(p.out_lon + i, L::select(good, out_lon, lon));
            L::store(p.out_lat + i, L::select(good, out_lat, lat));
            if (const int bad = L::bits(good) ^ kAll)
                for (int lane = 0; lane < N; ++lane) {
                    declined[declined_count] = i + lane;
                    declined_count += bad >> lane & 1;
                }
        }
        return declined_count;
    }
};

}  // namespace
}  // namespace gridshift
