// The polynomials of one point at a time, on a vector type Q of four lanes. Points that follow one
// another may lie in any tiles, so the lanes hold terms and not points.
#pragma once

#include "kernel/lanes.hpp"
#include "tiles.hpp"

namespace gridshift {
namespace {  // each build of this file keeps its own copy

// In pairs, as Horner's rule would make each step wait for the last.
template <class Q>
GRIDSHIFT_INLINE Q polynomials(const double (*c)[4], Q u, Q v2) {
    const auto pair = [&](int n) { return Q::load(c[n]) + Q::load(c[n + 1]) * u; };
    const Q u2 = u * u, u4 = u2 * u2;
    const Q first = (pair(0) + pair(2) * u2) + (pair(4) + pair(6) * u2) * u4;
    const Q second = (pair(8) + pair(10) * u2) + pair(12) * u4;
    const Q third = pair(14) + pair(16) * u2;
    return (first + second * v2) + (third + pair(18) * v2) * (v2 * v2);
}

template <class Q>
std::size_t evaluate(const Tiling tiling, const PlanePoints p, std::size_t count) {
    constexpr std::size_t kRun = 256;
    const double rows = static_cast<double>(tiling.rows);
    const double columns = static_cast<double>(tiling.columns);
    std::size_t declined = 0;
    for (std::size_t first = 0; first < count; first += kRun) {
        const std::size_t some = count - first < kRun ? count - first : kRun;
        const double *const x = p.x + first, *const y = p.y + first;
        double *const out_x = p.out_x + first, *const out_y = p.out_y + first;
        // All look-ups come first, so that no polynomial waits for one.
        const Tile* tiles[kRun];
        double u[kRun], v[kRun];
        for (std::size_t i = 0; i < some; ++i) {
            const double column = (x[i] - tiling.west) * tiling.cells_per_unit;
            const double row = (y[i] - tiling.south) * tiling.cells_per_unit;
            std::int32_t number = -1;
            if (column >= 0 && column < columns && row >= 0 && row < rows)
                number = tiling.cells[static_cast<std::int64_t>(row) * tiling.columns +
                                      static_cast<std::int64_t>(column)];
            p.declined[first + i] = number < 0;
            if (number < 0) {
                tiles[i] = nullptr;
                out_x[i] = x[i];
                out_y[i] = y[i];
                ++declined;
                continue;
            }
            const Tile& tile = tiling.tiles[number];
            tiles[i] = &tile;
            u[i] = (x[i] - tile.centre[0]) * tile.scale;
            v[i] = (y[i] - tile.centre[1]) * tile.scale;
        }
        for (std::size_t i = 0; i < some; ++i) {
            if (!tiles[i]) continue;
            const Q up(v[i]);
            Q::finish(polynomials(tiles[i]->terms, Q(u[i]), up * up), up, tiles[i]->origin,
                      out_x[i], out_y[i]);
        }
    }
    return declined;
}

}  // namespace
}  // namespace gridshift
