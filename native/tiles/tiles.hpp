// Evaluates a smooth map of the plane, such as a projection, from polynomials on tiles.
// gridshift/core/polynomial_tiles.py lays the tiles out, and polynomials.py fits them.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gridshift {

// The polynomials of one tile. A point's position in it is (u, v) = ((x, y) - centre) * scale. Each
// output is origin + even(u, v * v) + v * odd(u, v * v), of degree 7.
struct Tile {
    double centre[2], origin[2], scale[2];
    double safe_square[2];  // a point with u * u and v * v below these is surely in the tile
    // By rising powers of v * v, and within each by rising powers of u. The four lanes are the even
    // parts of both outputs, and then the odd parts.
    double terms[8 + 6 + 4 + 2][4];
};

constexpr std::int32_t kNoTile = -1;  // also for a point beyond all cells

// A raster of cells, which tells the tile that covers each. A tile may cover many cells.
struct Tiling {
    double west, south, columns_per_unit, rows_per_unit;
    std::int64_t rows, columns;
    const std::int32_t* cells;  // each cell's index in `tiles`, or a negative number for none
    const Tile* tiles;
};

// The input and output arrays of a call.
struct PlanePoints {
    const double *x, *y;
    double *out_x, *out_y;  // they may be the inputs
    std::uint8_t* declined;
};

// Each of these maps `count` points, and returns how many have no tile. Such a point is copied, and
// `declined` gets its cell's negative number without the sign. The others get 0 there.
std::size_t evaluate_portable(const Tiling& tiling, PlanePoints points, std::size_t count);
std::size_t evaluate_avx2(const Tiling& tiling, PlanePoints points, std::size_t count);
std::size_t evaluate_on_threads(const Tiling& tiling, PlanePoints points, std::size_t count,
                                int threads);

}  // namespace gridshift
