// The block path's interpolation: a field's shifts at a block of points, on vectors of L::kCount
// lanes.
//
// It first finds every point's stencil and then sums them all, so that the memory reads of many
// points overlap. A point that the block path cannot handle gets NaN.
#pragma once

#include "transform.hpp"

namespace gridshift {
namespace {  // each build of this file keeps its own copy

template <class L, Method kMethod, int kChannels>
class Sampler {
public:
    // Fills `shift` with the shifts at the points. With `at_source`, the points are targets, and
    // each gets the shift at its source, as far as the nodes around the target tell.
    static void sample(const ShiftField& field, const FieldView& view, bool taper,
                       const double* lon, const double* lat, int count, bool at_source,
                       const PointArrays& points_to_prefetch, double (*shift)[kBlockSize]) {
        const SubGrid& reference = *view.placeholder;
        if (!suits_block_path(reference, reference, W)) {
            for (int c = 0; c < kChannels; ++c)
                for (int i = 0; i < count; ++i) shift[c][i] = kNaN;
        } else if (view.has_one_subgrid) {
            alignas(32) std::int64_t offsets[2][kBlockSize];
            const OneSubGrid addressing{view.subgrids[0], offsets};
            Sampler sampler(points_to_prefetch);
            sampler.run(addressing, view, taper, lon, lat, count, at_source, shift);
        } else {
            SubGridPerPoint addressing;
            find_subgrids(field, view, lon, lat, count, addressing.subgrids);
            Sampler sampler(points_to_prefetch);
            sampler.run(addressing, view, taper, lon, lat, count, at_source, shift);
        }
    }

private:
    explicit Sampler(const PointArrays& p)
        : prefetched_{as_address(p.lon) + sizeof(double) * kBlockSize,
                      as_address(p.lat) + sizeof(double) * kBlockSize, as_address(p.out_lon),
                      as_address(p.out_lat)} {}
    // The next block may lie beyond the array, where no pointer may be formed by adding.
    static std::uintptr_t as_address(const double* array) {
        return reinterpret_cast<std::uintptr_t>(array);
    }

    using V = typename L::Value;
    static constexpr int N = L::kCount, W = stencil_width(kMethod);
    // Only the bilinear polynomial stays sensible beyond its mesh.
    static constexpr bool kRefinable = kMethod == Method::kBilinear && kChannels == 2;
    static constexpr int kRefinementRounds = 3;  // on a usual grid, each gains nearly four digits
    // The south-west node of a point's stencil, and of its mesh.
    enum Corner { kStencilCorner, kMeshCorner };
    static constexpr Corner kScopeCorner = W > 2 ? kMeshCorner : kStencilCorner;

    // OneSubGrid and SubGridPerPoint are the two ways of addressing nodes, with one interface.
    // `get` loads a field of each point's sub-grid, and `set` records where the stencils start.
    // After `finish`, `address` gives the address `across` bytes into a row of a point's stencil;
    // `origin` is the part of that sum which all points share.
    struct OneSubGrid {
        GRIDSHIFT_INLINE V get(int, double SubGrid::*member) const { return V(subgrid.*member); }
        GRIDSHIFT_INLINE void set(Corner corner, int i, V column, V row) const {
            L::store_integers(offsets[corner] + i,
                              column * V(static_cast<double>(subgrid.column_stride)) +
                                  row * V(static_cast<double>(subgrid.row_stride)));
        }
        void finish(int) const {}
        GRIDSHIFT_INLINE const char* origin(int row, std::intptr_t across) const {
            return subgrid.shift[1] + row * subgrid.row_stride + across;
        }
        GRIDSHIFT_INLINE const char* address(const char* origin, Corner corner, int, int i) const {
            return origin + offsets[corner][i];
        }

        const SubGrid subgrid;  // a local copy, which the loops' stores cannot alias
        std::int64_t (*offsets)[kBlockSize];
    };
    struct SubGridPerPoint {
        GRIDSHIFT_INLINE V get(int i, double SubGrid::*member) const {
            return L::gather([&](int lane) { return subgrids[i + lane]->*member; });
        }
        GRIDSHIFT_INLINE void set(Corner corner, int i, V column, V row) {
            L::store_integers(columns[corner] + i, column);
            L::store_integers(rows[corner] + i, row);
        }
        void finish(int count) {
            for (int i = 0; i < count; ++i) {
                const char* const base = subgrids[i]->shift[1];
                const std::int64_t across = subgrids[i]->column_stride,
                                   up = subgrids[i]->row_stride;
                const char* const first =
                    base + columns[kStencilCorner][i] * across + rows[kStencilCorner][i] * up;
                for (int row = 0; row < W; ++row) starts[row][i] = first + row * up;
                if (W > 2 && kChannels == 2)
                    starts[W][i] =
                        base + columns[kMeshCorner][i] * across + rows[kMeshCorner][i] * up;
            }
        }
        GRIDSHIFT_INLINE std::intptr_t origin(int, std::intptr_t across) const { return across; }
        GRIDSHIFT_INLINE const char* address(std::intptr_t origin, Corner corner, int row,
                                             int i) const {
            return starts[corner == kMeshCorner ? W : row][i] + origin;
        }

        const SubGrid* subgrids[kBlockSize];
        const char* starts[W + 1][kBlockSize];
        alignas(32) std::int32_t columns[2][kBlockSize], rows[2][kBlockSize];
    };

    static GRIDSHIFT_INLINE V load_wrapped(const double* lon, V centre) {
        const V x = L::load(lon);
        return x - V(360.0) * L::whole_turns(x - centre);
    }

    // Fills `subgrids` with the first sub-grid that contains each point.
    static void find_subgrids(const ShiftField& field, const FieldView& view, const double* lon,
                              const double* lat, int count, const SubGrid** subgrids) {
        const BinRaster r = view.raster;
        const V centre(view.centre), zero(0.0), last(r.side - 1.0);
        alignas(32) std::int32_t bin[kBlockSize];
        for (int i = 0; i < count; i += N) {
            const V column = L::clamp(
                (load_wrapped(lon + i, centre) - V(r.west)) * V(r.bins_per_lon), zero, last);
            const V row = L::clamp((L::load(lat + i) - V(r.south)) * V(r.bins_per_lat), zero, last);
            L::store_integers(bin + i, L::floor_of(row) * V(r.side) + L::floor_of(column));
        }
        const std::int32_t* const sole_candidates = view.sole_candidates;
        const SubGrid* const all = view.subgrids;
        int ambiguous[kBlockSize], ambiguous_count = 0;
        for (int i = 0; i < count; ++i) {
            const std::int32_t candidate = sole_candidates[bin[i]];
            subgrids[i] = all + (candidate < 0 ? 0 : candidate);
            ambiguous[ambiguous_count] = i;
            ambiguous_count += candidate < 0;
        }
        for (int s = 0; s < ambiguous_count; ++s)
            subgrids[ambiguous[s]] = first_containing(field, lon[ambiguous[s]], lat[ambiguous[s]]);
        if (!view.all_suit_block_path)
            for (int i = 0; i < count; ++i)
                if (!suits_block_path(*subgrids[i], *view.placeholder, W))
                    subgrids[i] = view.placeholder;
    }

    template <class Addressing>
    GRIDSHIFT_INLINE void run(Addressing& addressing, const FieldView& view, bool taper,
                              const double* lon, const double* lat, int count, bool at_source,
                              double (*shift)[kBlockSize]) {
        place_stencils(addressing, view, taper, lon, lat, count);
        addressing.finish(count);
        if (view.exceeds_cache)
            for (int i = 0; i < count; ++i)
                for (int row = 0; row < W; ++row)
                    L::prefetch(
                        addressing.address(addressing.origin(row, 0), kStencilCorner, row, i));
        const SubGrid& reference = *view.placeholder;
        // The common case gets loops without a test in them.
        const auto interpolate_paired = [&](bool checks_nodes,
                                            bool keep_nodes) GRIDSHIFT_INLINE_LAMBDA {
            interpolate_all(addressing, reference, /*swapped=*/false, /*paired=*/true, checks_nodes,
                            keep_nodes, count, shift);
        };
        if (view.swapped || (kChannels == 2 && reference.to_longitude != 4))
            interpolate_all(addressing, reference, view.swapped, /*paired=*/false,
                            view.checks_nodes, at_source, count, shift);
        else if (view.checks_nodes)
            interpolate_paired(/*checks_nodes=*/true, at_source);
        else if (kRefinable && at_source)
            interpolate_paired(/*checks_nodes=*/false, /*keep_nodes=*/true);
        else
            interpolate_paired(/*checks_nodes=*/false, /*keep_nodes=*/false);
        if constexpr (kRefinable)
            if (at_source) refine_towards_source(addressing, reference, count, shift);
    }

    // Finds each point's stencil, and its position in that. Off the lattice, the position is NaN.
    template <class Addressing>
    GRIDSHIFT_INLINE void place_stencils(Addressing& addressing, const FieldView& view, bool taper,
                                         const double* lon, const double* lat, int count) {
        // Near a border, a wide stencil may have to reach into the taper band or round the world,
        // instead of sliding inwards. Such points are left to the general path.
        const V centre(view.centre), margin(W > 2 && (taper || view.wraps_around) ? 1.0 : 0.0),
            just_below(1 - 2e-16);
        for (int i = 0; i < count; i += N) {
            const V position[2] = {
                (load_wrapped(lon + i, centre) - addressing.get(i, &SubGrid::wrapped_west)) *
                    addressing.get(i, &SubGrid::columns_per_degree),
                (L::load(lat + i) - addressing.get(i, &SubGrid::south)) *
                    addressing.get(i, &SubGrid::rows_per_degree)};
            const V last[2] = {addressing.get(i, &SubGrid::last_stored_column),
                               addressing.get(i, &SubGrid::last_row)};
            V inside[2], first[2];
            for (int axis = 0; axis < 2; ++axis) {
                // Clamped before use, so that no coordinate at all leads to a read off the lattice.
                inside[axis] = L::clamp(position[axis], margin, (last[axis] - margin) * just_below);
                first[axis] = L::floor_of(W == 2 ? inside[axis]
                                                 : L::clamp(inside[axis] + V(stencil_offset(W)),
                                                            V(0.0), last[axis] - V(W - 1.0)));
                L::store(position_[axis] + i, L::nan_where(L::unequal(inside[axis], position[axis]),
                                                           position[axis] - first[axis]));
            }
            addressing.set(kStencilCorner, i, first[0], first[1]);
            if (W > 2 && kChannels == 2)
                addressing.set(kMeshCorner, i, L::floor_of(inside[0]), L::floor_of(inside[1]));
        }
    }

    template <class Read>
    static GRIDSHIFT_INLINE void interpolate_at(V x, V y, V* sum, Read read) {
        V x_weights[W], y_weights[W];
        compute_weights(W, kMethod == Method::kNatspline, x, x_weights);
        compute_weights(W, kMethod == Method::kNatspline, y, y_weights);
        weighted_sum<kChannels>(W, x_weights, W, y_weights, sum, read);
    }

    // Reads and sums every point's stencil. `paired` says that a node's two shifts lie side by
    // side, and `keep_nodes` saves the nodes for refine_towards_source.
    template <class Addressing>
    GRIDSHIFT_INLINE void interpolate_all(const Addressing& addressing, const SubGrid& reference,
                                          bool swapped, bool paired, bool checks_nodes,
                                          bool keep_nodes, int count, double (*shift)[kBlockSize]) {
        const V scale[2] = {V(reference.scale[0]), V(reference.scale[1])};
        const float no_data = reference.no_data, largest_value = reference.largest_value;
        const std::intptr_t to_longitude = reference.to_longitude;
        const auto scope = addressing.origin(0, reference.to_scope_mark);
        decltype(addressing.origin(0, 0)) origins[W][W];
        for (int row = 0; row < W; ++row)
            for (int column = 0; column < W; ++column)
                origins[row][column] = addressing.origin(row, column * reference.column_stride);

        for (int i = 0; i < count; i += N) {
            for (const std::uintptr_t array : prefetched_)
                L::prefetch(reinterpret_cast<const char*>(array + sizeof(double) * i));
            const auto scope_mark = [&](int lane) {
                return addressing.address(scope, kScopeCorner, 0, i + lane);
            };
            // A no-data mark in one of two values is enough to defer a point. The general path
            // looks at both.
            typename L::NodeMask marks{};
            if (kChannels == 2) marks = L::equals(L::read(scope_mark, swapped), kNoDataMark);
            V sum[kChannels];
            interpolate_at(
                L::load(position_[0] + i), L::load(position_[1] + i), sum,
                [&](int row, int column, V* values) GRIDSHIFT_INLINE_LAMBDA {
                    const auto node = [&](int lane) {
                        return addressing.address(origins[row][column], kStencilCorner, row,
                                                  i + lane);
                    };
                    if constexpr (kChannels == 1) {
                        const typename L::RawNode value = L::read(node, swapped);
                        if (checks_nodes) {
                            marks = L::either(marks, L::equals(value, no_data));
                            marks = L::either(marks, L::equals(value, 0));
                            marks = L::either(marks, L::exceeds(value, largest_value));
                        }
                        values[0] = L::widen(value);
                    } else {
                        typename L::RawNode lat, lon;
                        if (paired) {
                            L::read_pair(node, swapped, lat, lon);
                        } else {
                            lat = L::read(node, swapped);
                            lon = L::read([&](int lane) { return node(lane) + to_longitude; },
                                          swapped);
                        }
                        marks = L::either(marks, L::equals(lat, kNoDataMark));
                        if (checks_nodes)
                            marks = L::either(marks, L::both(L::equals(lat, 0), L::equals(lon, 0)));
                        values[0] = L::widen(lon);
                        values[1] = L::widen(lat);
                        if (kRefinable && keep_nodes)
                            for (int c = 0; c < 2; ++c)
                                L::store(nodes_[i / N][row][column][c], values[c]);
                    }
                });
            for (int c = 0; c < kChannels; ++c)
                L::store(shift[c] + i, L::nan_where(L::to_mask(marks), scale[c] * sum[c]));
        }
    }

    // Iterates the inverse on the saved nodes, without reading the grid again.
    template <class Addressing>
    GRIDSHIFT_INLINE void refine_towards_source(const Addressing& addressing,
                                                const SubGrid& reference, int count,
                                                double (*shift)[kBlockSize]) const {
        const V scale[2] = {V(reference.scale[0]), V(reference.scale[1])};
        alignas(32) double per_degree[2][kBlockSize];
        for (int i = 0; i < count; i += N) {
            L::store(per_degree[0] + i, addressing.get(i, &SubGrid::columns_per_degree));
            L::store(per_degree[1] + i, addressing.get(i, &SubGrid::rows_per_degree));
        }
        for (int round = 0; round < kRefinementRounds; ++round) {
            for (int i = 0; i < count; i += N) {
                V at[2], sum[2];
                for (int axis = 0; axis < 2; ++axis)
                    at[axis] = L::load(position_[axis] + i) -
                               L::load(shift[axis] + i) * L::load(per_degree[axis] + i);
                interpolate_at(at[0], at[1], sum, [&](int row, int column, V* values) {
                    for (int c = 0; c < 2; ++c) values[c] = L::load(nodes_[i / N][row][column][c]);
                });
                for (int c = 0; c < 2; ++c) L::store(shift[c] + i, scale[c] * sum[c]);
            }
        }
    }

    const std::uintptr_t prefetched_[4];          // the next block's input, and this one's output
    alignas(32) double position_[2][kBlockSize];  // in meshes from the stencil's first node
    alignas(32) double nodes_[kRefinable ? kBlockSize / N : 1][W][W][2][N];
};

}  // namespace
}  // namespace gridshift
