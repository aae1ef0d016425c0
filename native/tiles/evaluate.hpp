// Evaluates the tiles' polynomials, on any type of vector with four lanes. It is built twice:
// portably, and with AVX2.
#pragma once

#include "inlining.hpp"
#include "tiles.hpp"

namespace gridshift {
namespace {  // each build of this file keeps its own copy

// Returns the polynomial in u and v * v whose n-th coefficient is term(n). It adds the terms in
// pairs, because Horner's rule would make each step wait for the last.
template <class Term, class Vector>
GRIDSHIFT_INLINE Vector polynomial(Term term, Vector u, Vector v2) {
    const auto pair = [&](int n) { return term(n) + term(n + 1) * u; };
    const Vector u2 = u * u, u4 = u2 * u2;
    const Vector first = (pair(0) + pair(2) * u2) + (pair(4) + pair(6) * u2) * u4;
    const Vector second = (pair(8) + pair(10) * u2) + pair(12) * u4;
    const Vector third = pair(14) + pair(16) * u2;
    return (first + second * v2) + (third + pair(18) * v2) * (v2 * v2);
}

GRIDSHIFT_INLINE std::int32_t tile_number_at(const Tiling& tiling, double x, double y) {
    const double column = (x - tiling.west) * tiling.columns_per_unit;
    const double row = (y - tiling.south) * tiling.rows_per_unit;
    if (!(column >= 0 && column < static_cast<double>(tiling.columns) && row >= 0 &&
          row < static_cast<double>(tiling.rows)))
        return kNoTile;
    return tiling
        .cells[static_cast<std::int64_t>(row) * tiling.columns + static_cast<std::int64_t>(column)];
}

constexpr std::size_t kRunLength = 256;  // points that are evaluated together

// Evaluates a run of points that all lie in one tile, as neighbours in a file mostly do. Then the
// lanes can hold four points, with the same arithmetic for each and no look-ups. Returns false, and
// writes nothing, if the points may not all lie in one tile.
template <class Vector>
bool evaluate_in_one_tile(const Tiling& tiling, const PlanePoints p) {
    const std::int32_t number = tile_number_at(tiling, p.x[0], p.y[0]);
    if (number < 0 || number != tile_number_at(tiling, p.x[kRunLength - 1], p.y[kRunLength - 1]))
        return false;
    const Tile tile = tiling.tiles[number];
    double u[kRunLength], v[kRunLength];
    std::int64_t outside_count = 0;
    for (std::size_t i = 0; i < kRunLength; ++i) {
        u[i] = (p.x[i] - tile.centre[0]) * tile.scale[0];
        v[i] = (p.y[i] - tile.centre[1]) * tile.scale[1];
        outside_count +=
            !((u[i] * u[i] < tile.safe_square[0]) & (v[i] * v[i] < tile.safe_square[1]));
    }
    if (outside_count) return false;
    double* const outputs[] = {p.out_x, p.out_y};
    for (int axis = 0; axis < 2; ++axis) {
        for (std::size_t i = 0; i < kRunLength; i += 4) {
            const Vector across = Vector::load(u + i), up = Vector::load(v + i);
            const auto part = [&](int lane) {
                return polynomial([&](int n) { return Vector(tile.terms[n][lane]); }, across,
                                  up * up);
            };
            (Vector(tile.origin[axis]) + (part(axis) + part(axis + 2) * up))
                .store(outputs[axis] + i);
        }
    }
    for (std::size_t i = 0; i < kRunLength; ++i) p.declined[i] = 0;
    return true;
}

// Evaluates points that may lie in any tiles, and returns how many lie in none. The lanes hold the
// four polynomials of one point.
template <class Vector>
std::size_t evaluate_one_by_one(const Tiling tiling, const PlanePoints p, std::size_t count) {
    std::size_t declined = 0;
    // All look-ups come first, so that no polynomial waits for one.
    const Tile* tiles[kRunLength];
    double u[kRunLength], v[kRunLength];
    for (std::size_t i = 0; i < count; ++i) {
        const std::int32_t number = tile_number_at(tiling, p.x[i], p.y[i]);
        if (number >= 0) {
            const Tile* const tile = tiles[i] = tiling.tiles + number;
            p.declined[i] = 0;
            u[i] = (p.x[i] - tile->centre[0]) * tile->scale[0];
            v[i] = (p.y[i] - tile->centre[1]) * tile->scale[1];
        } else {
            tiles[i] = nullptr;
            p.declined[i] = static_cast<std::uint8_t>(-number);
            p.out_x[i] = p.x[i];
            p.out_y[i] = p.y[i];
            ++declined;
        }
    }
    for (std::size_t i = 0; i < count; ++i) {
        const Tile* const tile = tiles[i];
        if (!tile) continue;
        const Vector up(v[i]);
        const auto term = [&](int n) { return Vector::load(tile->terms[n]); };
        Vector::store_point(polynomial(term, Vector(u[i]), up * up), up, tile->origin, p.out_x[i],
                            p.out_y[i]);
    }
    return declined;
}

template <class Vector>
std::size_t evaluate(const Tiling tiling, const PlanePoints points, std::size_t count) {
    std::size_t declined = 0;
    for (std::size_t first = 0; first < count; first += kRunLength) {
        const std::size_t length = count - first < kRunLength ? count - first : kRunLength;
        const PlanePoints run = {points.x + first, points.y + first, points.out_x + first,
                                 points.out_y + first, points.declined + first};
        if (length < kRunLength || !evaluate_in_one_tile<Vector>(tiling, run))
            declined += evaluate_one_by_one<Vector>(tiling, run, length);
    }
    return declined;
}

}  // namespace
}  // namespace gridshift
