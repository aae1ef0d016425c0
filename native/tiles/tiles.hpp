// A smooth map of the plane, such as a projection, as polynomials on square tiles.
// gridshift/core/tiles.py fits them.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gridshift {

// A point's place in the tile is (u, v) = ((x, y) - centre) * scale. Each output is
// origin + even(u, v * v) + v * odd(u, v * v), of degree 7.
struct Tile {
    double centre[2], origin[2];
    double scale;
    double safe_square;  // a point with u * u and v * v below this is surely in the tile
    double unused[2];
    // By rising powers of v * v, and within each by rising powers of u. The four lanes are the even
    // parts of both outputs, and then the odd parts.
    double terms[8 + 6 + 4 + 2][4];
};

constexpr std::int32_t kNoTile = -1;  // as beyond the cells

struct Tiling {
    double west, south, cells_per_unit;
    std::int64_t rows, columns;
    const std::int32_t* cells;  // the tile of each, or a negative number for none
    const Tile* tiles;
};

struct PlanePoints {
    const double *x, *y;
    double *out_x, *out_y;  // they may be the inputs
    std::uint8_t* declined;
};

// A point without a tile is copied, and `declined` gets its cell's number without the sign, where
// the others have 0. Returns how many there are.
std::size_t evaluate_portable(const Tiling& tiling, PlanePoints points, std::size_t count);
std::size_t evaluate_avx2(const Tiling& tiling, PlanePoints points, std::size_t count);
std::size_t evaluate_on_threads(const Tiling& tiling, PlanePoints points, std::size_t count,
                                int threads);

}  // namespace gridshift
