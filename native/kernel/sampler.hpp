// Interpolates a field at a block of points, on vectors of L::kCount lanes.
//
// It first finds every point's stencil and then blends them all, so that the reads of many points
// overlap. A point that is not ordinary gets NaN.
#pragma once

#include "transform.hpp"

namespace gridshift {
namespace {  // each build of this file keeps its own copy

template <class L, Method kMethod, int kChannels>
class Sampler {
public:
    // `refined` gives the shift at the point's source instead, as far as the nodes at hand tell.
    static void sample(const Field& field, const FieldView& view, bool taper, const double* lon,
                       const double* lat, int count, bool refined, const Points& ahead,
                       double (*shift)[kBlock]) {
        const Layer& usual = *view.nowhere;
        if (!is_regular(usual, usual, W)) {
            for (int c = 0; c < kChannels; ++c)
                for (int i = 0; i < count; ++i) shift[c][i] = kNaN;
        } else if (view.single) {
            alignas(32) std::int64_t offsets[2][kBlock];
            const SameLayer layers{view.layers[0], offsets};
            Sampler sampler(ahead);
            sampler.run(layers, view, taper, lon, lat, count, refined, shift);
        } else {
            LayerPerPoint layers;
            find_layers(field, view, lon, lat, count, layers.layers);
            Sampler sampler(ahead);
            sampler.run(layers, view, taper, lon, lat, count, refined, shift);
        }
    }

private:
    explicit Sampler(const Points& p)
        : ahead_{as_number(p.lon) + sizeof(double) * kBlock,
                 as_number(p.lat) + sizeof(double) * kBlock, as_number(p.out_lon),
                 as_number(p.out_lat)} {}
    // The next block may lie beyond the array, where no pointer may be formed by adding.
    static std::uintptr_t as_number(const double* array) {
        return reinterpret_cast<std::uintptr_t>(array);
    }

    using V = typename L::Value;
    static constexpr int N = L::kCount, W = width_of(kMethod);
    // Only the bilinear polynomial stays sensible beyond its mesh.
    static constexpr bool kRefinable = kMethod == Method::kBilinear && kChannels == 2;
    static constexpr int kRounds = 3;  // on a usual grid, each gains nearly four digits
    enum Spot { kFirst, kMesh };       // the south-west node of a point's stencil, and of its mesh
    static constexpr Spot kOwnMesh = W > 2 ? kMesh : kFirst;

    // Both kinds of Layers are told where the stencils start. Then `address` gives what lies
    // `across` bytes into a row of a point's stencil; `origin` is the part that all points share.
    struct SameLayer {
        GRIDSHIFT_INLINE V get(int, double Layer::*member) const { return V(layer.*member); }
        GRIDSHIFT_INLINE void set(Spot spot, int i, V column, V row) const {
            L::store_whole(offsets[spot] + i, column * V(static_cast<double>(layer.column_stride)) +
                                                  row * V(static_cast<double>(layer.row_stride)));
        }
        void finish(int) const {}
        GRIDSHIFT_INLINE const char* origin(int row, std::intptr_t across) const {
            return layer.shift[1] + row * layer.row_stride + across;
        }
        GRIDSHIFT_INLINE const char* address(const char* origin, Spot spot, int, int i) const {
            return origin + offsets[spot][i];
        }

        const Layer layer;  // a local copy, which the loops' stores cannot alias
        std::int64_t (*offsets)[kBlock];
    };
    struct LayerPerPoint {
        GRIDSHIFT_INLINE V get(int i, double Layer::*member) const {
            return L::each([&](int lane) { return layers[i + lane]->*member; });
        }
        GRIDSHIFT_INLINE void set(Spot spot, int i, V column, V row) {
            L::store_whole(columns[spot] + i, column);
            L::store_whole(rows[spot] + i, row);
        }
        void finish(int count) {
            for (int i = 0; i < count; ++i) {
                const char* const base = layers[i]->shift[1];
                const std::int64_t across = layers[i]->column_stride, up = layers[i]->row_stride;
                const char* const first = base + columns[kFirst][i] * across + rows[kFirst][i] * up;
                for (int row = 0; row < W; ++row) starts[row][i] = first + row * up;
                if (W > 2 && kChannels == 2)
                    starts[W][i] = base + columns[kMesh][i] * across + rows[kMesh][i] * up;
            }
        }
        GRIDSHIFT_INLINE std::intptr_t origin(int, std::intptr_t across) const { return across; }
        GRIDSHIFT_INLINE const char* address(std::intptr_t origin, Spot spot, int row,
                                             int i) const {
            return starts[spot == kMesh ? W : row][i] + origin;
        }

        const Layer* layers[kBlock];
        const char* starts[W + 1][kBlock];
        alignas(32) std::int32_t columns[2][kBlock], rows[2][kBlock];
    };

    static GRIDSHIFT_INLINE V turned(const double* lon, V centre) {
        const V x = L::load(lon);
        return x - V(360.0) * L::turns(x - centre);
    }

    static void find_layers(const Field& field, const FieldView& view, const double* lon,
                            const double* lat, int count, const Layer** layers) {
        const Raster r = view.raster;
        const V centre(view.centre), zero(0.0), last(r.side - 1.0);
        alignas(32) std::int32_t bin[kBlock];
        for (int i = 0; i < count; i += N) {
            const V column =
                L::clamp((turned(lon + i, centre) - V(r.west)) * V(r.bins_per_lon), zero, last);
            const V row = L::clamp((L::load(lat + i) - V(r.south)) * V(r.bins_per_lat), zero, last);
            L::store_whole(bin + i, L::whole(row) * V(r.side) + L::whole(column));
        }
        const std::int32_t* const owners = view.owners;
        const Layer* const all = view.layers;
        int shared[kBlock], shared_count = 0;
        for (int i = 0; i < count; ++i) {
            const std::int32_t owner = owners[bin[i]];
            layers[i] = all + (owner < 0 ? 0 : owner);
            shared[shared_count] = i;
            shared_count += owner < 0;
        }
        for (int s = 0; s < shared_count; ++s)
            layers[shared[s]] = first_holding(field, lon[shared[s]], lat[shared[s]]);
        if (!view.all_regular)
            for (int i = 0; i < count; ++i)
                if (!is_regular(*layers[i], *view.nowhere, W)) layers[i] = view.nowhere;
    }

    template <class Layers>
    GRIDSHIFT_INLINE void run(Layers& layers, const FieldView& view, bool taper, const double* lon,
                              const double* lat, int count, bool refined, double (*shift)[kBlock]) {
        place(layers, view, taper, lon, lat, count);
        layers.finish(count);
        if (view.large)
            for (int i = 0; i < count; ++i)
                for (int row = 0; row < W; ++row)
                    L::prefetch(layers.address(layers.origin(row, 0), kFirst, row, i));
        const Layer& usual = *view.nowhere;
        // The common case gets loops without a test in them.
        const auto blend_plain = [&](bool wary, bool keep_nodes) GRIDSHIFT_INLINE_LAMBDA {
            blend_all(layers, usual, /*swapped=*/false, /*paired=*/true, wary, keep_nodes, count,
                      shift);
        };
        if (view.swapped || (kChannels == 2 && usual.to_longitude != 4))
            blend_all(layers, usual, view.swapped, /*paired=*/false, view.wary, refined, count,
                      shift);
        else if (view.wary)
            blend_plain(/*wary=*/true, refined);
        else if (kRefinable && refined)
            blend_plain(/*wary=*/false, /*keep_nodes=*/true);
        else
            blend_plain(/*wary=*/false, /*keep_nodes=*/false);
        if constexpr (kRefinable)
            if (refined) refine(layers, usual, count, shift);
    }

    template <class Layers>
    GRIDSHIFT_INLINE void place(Layers& layers, const FieldView& view, bool taper,
                                const double* lon, const double* lat, int count) {
        // Near its border a wide stencil may reach off the lattice, or round it, instead of
        // sliding.
        const V centre(view.centre), margin(W > 2 && (taper || view.closed) ? 1.0 : 0.0),
            just_below(1 - 2e-16);
        for (int i = 0; i < count; i += N) {
            const V position[2] = {(turned(lon + i, centre) - layers.get(i, &Layer::turned_west)) *
                                       layers.get(i, &Layer::columns_per_degree),
                                   (L::load(lat + i) - layers.get(i, &Layer::south)) *
                                       layers.get(i, &Layer::rows_per_degree)};
            const V last[2] = {layers.get(i, &Layer::last_stored_column),
                               layers.get(i, &Layer::last_row)};
            V inside[2], first[2];
            for (int axis = 0; axis < 2; ++axis) {
                // Clamped before use, so that no coordinate at all leads to a read off the lattice.
                inside[axis] = L::clamp(position[axis], margin, (last[axis] - margin) * just_below);
                first[axis] = L::whole(W == 2 ? inside[axis]
                                              : L::clamp(inside[axis] + V(lead_of(W)), V(0.0),
                                                         last[axis] - V(W - 1.0)));
                L::store(position_[axis] + i, L::spoil(L::unequal(inside[axis], position[axis]),
                                                       position[axis] - first[axis]));
            }
            layers.set(kFirst, i, first[0], first[1]);
            if (W > 2 && kChannels == 2)
                layers.set(kMesh, i, L::whole(inside[0]), L::whole(inside[1]));
        }
    }

    template <class Read>
    static GRIDSHIFT_INLINE void blend_at(V x, V y, V* sum, Read read) {
        V along[W], up[W];
        weigh(W, kMethod == Method::kNatspline, x, along);
        weigh(W, kMethod == Method::kNatspline, y, up);
        blend<kChannels>(W, along, W, up, sum, read);
    }

    template <class Layers>
    GRIDSHIFT_INLINE void blend_all(const Layers& layers, const Layer& usual, bool swapped,
                                    bool paired, bool wary, bool keep_nodes, int count,
                                    double (*shift)[kBlock]) {
        const V scale[2] = {V(usual.scale[0]), V(usual.scale[1])};
        const float no_data = usual.shift_mark, limit = usual.limit;
        const std::intptr_t to_longitude = usual.to_longitude;
        const auto scope = layers.origin(0, usual.to_scope);
        decltype(layers.origin(0, 0)) origins[W][W];
        for (int row = 0; row < W; ++row)
            for (int column = 0; column < W; ++column)
                origins[row][column] = layers.origin(row, column * usual.column_stride);

        for (int i = 0; i < count; i += N) {
            for (const std::uintptr_t array : ahead_)
                L::prefetch(reinterpret_cast<const char*>(array + sizeof(double) * i));
            // One half of a mark is enough to decline a point. The careful path looks at both.
            typename L::Marks marks{};
            if (kChannels == 2)
                marks = L::is(
                    L::read([&](int lane) { return layers.address(scope, kOwnMesh, 0, i + lane); },
                            swapped),
                    kMark);
            V sum[kChannels];
            blend_at(L::load(position_[0] + i), L::load(position_[1] + i), sum,
                     [&](int row, int column, V* values) GRIDSHIFT_INLINE_LAMBDA {
                         const auto node = [&](int lane) {
                             return layers.address(origins[row][column], kFirst, row, i + lane);
                         };
                         if constexpr (kChannels == 1) {
                             const typename L::Stored value = L::read(node, swapped);
                             if (wary) {
                                 marks = L::either(marks, L::is(value, no_data));
                                 marks = L::either(marks, L::is(value, 0));
                                 marks = L::either(marks, L::exceeds(value, limit));
                             }
                             values[0] = L::widen(value);
                         } else {
                             typename L::Stored lat, lon;
                             if (paired) {
                                 L::read_pair(node, swapped, lat, lon);
                             } else {
                                 lat = L::read(node, swapped);
                                 lon = L::read([&](int lane) { return node(lane) + to_longitude; },
                                               swapped);
                             }
                             marks = L::either(marks, L::is(lat, kMark));
                             if (wary)
                                 marks = L::either(marks, L::both(L::is(lat, 0), L::is(lon, 0)));
                             values[0] = L::widen(lon);
                             values[1] = L::widen(lat);
                             if (kRefinable && keep_nodes)
                                 for (int c = 0; c < 2; ++c)
                                     L::store(nodes_[i / N][row][column][c], values[c]);
                         }
                     });
            for (int c = 0; c < kChannels; ++c)
                L::store(shift[c] + i, L::spoil(L::as_mask(marks), scale[c] * sum[c]));
        }
    }

    template <class Layers>
    GRIDSHIFT_INLINE void refine(const Layers& layers, const Layer& usual, int count,
                                 double (*shift)[kBlock]) const {
        const V scale[2] = {V(usual.scale[0]), V(usual.scale[1])};
        alignas(32) double per_degree[2][kBlock];
        for (int i = 0; i < count; i += N) {
            L::store(per_degree[0] + i, layers.get(i, &Layer::columns_per_degree));
            L::store(per_degree[1] + i, layers.get(i, &Layer::rows_per_degree));
        }
        for (int round = 0; round < kRounds; ++round) {
            for (int i = 0; i < count; i += N) {
                V at[2], sum[2];
                for (int axis = 0; axis < 2; ++axis)
                    at[axis] = L::load(position_[axis] + i) -
                               L::load(shift[axis] + i) * L::load(per_degree[axis] + i);
                blend_at(at[0], at[1], sum, [&](int row, int column, V* values) {
                    for (int c = 0; c < 2; ++c) values[c] = L::load(nodes_[i / N][row][column][c]);
                });
                for (int c = 0; c < 2; ++c) L::store(shift[c] + i, scale[c] * sum[c]);
            }
        }
    }

    const std::uintptr_t ahead_[4];           // the next block's input, and this one's output
    alignas(32) double position_[2][kBlock];  // in meshes from the stencil's first node
    alignas(32) double nodes_[kRefinable ? kBlock / N : 1][W][W][2][N];
};

}  // namespace
}  // namespace gridshift
