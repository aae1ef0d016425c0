// Where a field sends its points, which tells the careful inverse where to look for a source.
#include <algorithm>

#include "field.hpp"

namespace gridshift {
namespace {

using std::int64_t;

constexpr int64_t kHugeNodes = 16'000'000;
constexpr int64_t kTileMeshes = 16;
constexpr Box kNoShifts{360, 90, -360, -90};

Box including(const Box& range, double lon, double lat) {
    lon = std::clamp(lon, -90.0, 90.0);
    lat = std::clamp(lat, -90.0, 90.0);
    return {std::min(range.west, lon), std::min(range.south, lat), std::max(range.east, lon),
            std::max(range.north, lat)};
}

}  // namespace

Box Field::shift_range(const Layer& l) const {
    // A huge lattice may be mapped from disk, so only some of its rows are read.
    const bool sampled = l.rows * l.columns > kHugeNodes && l.rows > 64;
    const int64_t rows = sampled ? 64 : l.rows;
    Box range = kNoShifts;
    bool any = false;
    for (int64_t n = 0; n < rows; ++n) {
        const int64_t row = sampled ? n * (l.rows - 1) / (rows - 1) : n;
        for (int64_t column = 0; column < l.columns; ++column) {
            if (!has_values(l, row, column)) continue;
            range = including(range, node(l, l.shift[0], row, column) * l.scale[0],
                              node(l, l.shift[1], row, column) * l.scale[1]);
            any = true;
        }
    }
    if (!any) range = {0, 0, 0, 0};
    const double unseen = sampled ? 30.0 / 3600 : 0;
    return range.grown(unseen, unseen);
}

Box Field::image_of(const Layer& l, Meshes m) const {
    Box s = kNoShifts;
    // Wide stencils reach one node further, or two where they slide in from a border.
    for (int64_t row = m.first_row - 2; row <= m.end_row + 2; ++row) {
        for (int64_t column = m.first_column - 2; column <= m.end_column + 2; ++column) {
            if (row < 0 || row >= l.rows || column < 0 || column >= l.columns)
                s = including(s, 0, 0);
            else if (has_values(l, row, column))
                s = including(s, node(l, l.shift[0], row, column) * l.scale[0],
                              node(l, l.shift[1], row, column) * l.scale[1]);
        }
    }
    if (s.east < s.west) return s;
    const auto at = [](double origin, int64_t line, double step) {
        return origin + static_cast<double>(line) * step;
    };
    return Box{at(l.west, m.first_column, l.lon_step) + s.west,
               at(l.south, m.first_row, l.lat_step) + s.south,
               at(l.west, m.end_column, l.lon_step) + s.east,
               at(l.south, m.end_row, l.lat_step) + s.north}
        .grown((s.east - s.west) / 4 + kSlack, (s.north - s.south) / 4 + kSlack);  // overshoot
}

std::vector<Reach::Tile> Field::tiles_of(const Layer& l, const Box& shifts) const {
    std::vector<Reach::Tile> tiles;
    const bool steep = shifts.east - shifts.west > 2 * kSearchMeshes * l.lon_step ||
                       shifts.north - shifts.south > 2 * kSearchMeshes * l.lat_step;
    if (!steep || l.rows * l.columns > kHugeNodes) return tiles;
    for (int64_t row = -1; row < l.rows; row += kTileMeshes) {
        for (int64_t column = -1; column < l.columns; column += kTileMeshes) {
            const Meshes meshes{row, column, std::min(row + kTileMeshes, l.rows),
                                std::min(column + kTileMeshes, l.columns)};
            tiles.push_back({meshes, image_of(l, meshes)});
        }
    }
    return tiles;
}

Box Reach::shifts_of(std::size_t layer, bool tapered) const {
    Box s = node_shifts[layer];
    if (tapered)
        s = {std::min(s.west, 0.0), std::min(s.south, 0.0), std::max(s.east, 0.0),
             std::max(s.north, 0.0)};
    // Wide stencils overshoot by less than the range. The rest reaches 1 m across a seam.
    return s.grown(s.east - s.west + 1e-4, s.north - s.south + 2e-5);
}

// Made on first use. Threads that race make it twice: a lock could be left held by a fork.
const Reach& Field::reach() const {
    if (const Reach* made = reach_.load(std::memory_order_acquire)) return *made;
    Reach reach;
    for (const Layer& layer : layers_) {
        reach.node_shifts.push_back(shift_range(layer));
        const Box s = reach.shifts_of(reach.images.size(), layer.top_level);
        reach.tiles.push_back(tiles_of(layer, s));
        const Box b = layer.top_level ? layer.band() : layer.box;
        reach.images.push_back(
            {b.west + s.west, b.south + s.south, b.east + s.east, b.north + s.north});
    }
    reach.index = Index(reach.images);
    const Reach *mine = new Reach(std::move(reach)), *theirs = nullptr;
    if (reach_.compare_exchange_strong(theirs, mine)) return *mine;
    delete mine;
    return *theirs;
}

}  // namespace gridshift
