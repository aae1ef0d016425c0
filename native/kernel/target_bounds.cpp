// Works out where a field's points are shifted to, which tells the general inverse where to look
// for the source of a target.
#include <algorithm>

#include "field.hpp"

namespace gridshift {
namespace {

using std::int64_t;

constexpr int64_t kMaxNodesScanned = 16'000'000;
constexpr int64_t kGroupSide = 16;
constexpr Box kEmptyRange{360, 90, -360, -90};

Box extended_to(const Box& range, double lon, double lat) {
    lon = std::clamp(lon, -90.0, 90.0);
    lat = std::clamp(lat, -90.0, 90.0);
    return {std::min(range.west, lon), std::min(range.south, lat), std::max(range.east, lon),
            std::max(range.north, lat)};
}

}  // namespace

Box ShiftField::shift_range(const SubGrid& sub) const {
    // A huge lattice may be mapped from disk, so only some of its rows are read.
    const bool sampled = sub.rows * sub.columns > kMaxNodesScanned && sub.rows > 64;
    const int64_t rows = sampled ? 64 : sub.rows;
    Box range = kEmptyRange;
    bool any = false;
    for (int64_t n = 0; n < rows; ++n) {
        const int64_t row = sampled ? n * (sub.rows - 1) / (rows - 1) : n;
        for (int64_t column = 0; column < sub.columns; ++column) {
            if (!has_values(sub, row, column)) continue;
            range = extended_to(range, node(sub, sub.shift[0], row, column) * sub.scale[0],
                                node(sub, sub.shift[1], row, column) * sub.scale[1]);
            any = true;
        }
    }
    if (!any) range = {0, 0, 0, 0};
    const double unread_margin = sampled ? 30.0 / 3600 : 0;
    return range.expanded(unread_margin, unread_margin);
}

Box ShiftField::target_box_of(const SubGrid& sub, MeshRange m) const {
    Box s = kEmptyRange;
    // Wide stencils reach one node further, or two where they slide in from a border.
    for (int64_t row = m.first_row - 2; row <= m.end_row + 2; ++row) {
        for (int64_t column = m.first_column - 2; column <= m.end_column + 2; ++column) {
            if (row < 0 || row >= sub.rows || column < 0 || column >= sub.columns)
                s = extended_to(s, 0, 0);
            else if (has_values(sub, row, column))
                s = extended_to(s, node(sub, sub.shift[0], row, column) * sub.scale[0],
                                node(sub, sub.shift[1], row, column) * sub.scale[1]);
        }
    }
    if (s.east < s.west) return s;
    const auto at = [](double origin, int64_t line, double step) {
        return origin + static_cast<double>(line) * step;
    };
    return Box{at(sub.west, m.first_column, sub.lon_step) + s.west,
               at(sub.south, m.first_row, sub.lat_step) + s.south,
               at(sub.west, m.end_column, sub.lon_step) + s.east,
               at(sub.south, m.end_row, sub.lat_step) + s.north}
        .expanded((s.east - s.west) / 4 + kBorderTolerance,
                  (s.north - s.south) / 4 + kBorderTolerance);  // overshoot
}

std::vector<TargetBounds::MeshGroup> ShiftField::mesh_groups_of(const SubGrid& sub,
                                                                const Box& shifts) const {
    std::vector<TargetBounds::MeshGroup> mesh_groups;
    const bool steep = shifts.east - shifts.west > 2 * kSearchMeshes * sub.lon_step ||
                       shifts.north - shifts.south > 2 * kSearchMeshes * sub.lat_step;
    if (!steep || sub.rows * sub.columns > kMaxNodesScanned) return mesh_groups;
    for (int64_t row = -1; row < sub.rows; row += kGroupSide) {
        for (int64_t column = -1; column < sub.columns; column += kGroupSide) {
            const MeshRange meshes{row, column, std::min(row + kGroupSide, sub.rows),
                                   std::min(column + kGroupSide, sub.columns)};
            mesh_groups.push_back({meshes, target_box_of(sub, meshes)});
        }
    }
    return mesh_groups;
}

Box TargetBounds::shifts_of(std::size_t subgrid, bool tapered) const {
    Box s = node_shifts[subgrid];
    if (tapered)
        s = {std::min(s.west, 0.0), std::min(s.south, 0.0), std::max(s.east, 0.0),
             std::max(s.north, 0.0)};
    // Wide stencils overshoot by less than the range. The rest reaches 1 m across a seam.
    return s.expanded(s.east - s.west + 1e-4, s.north - s.south + 2e-5);
}

// Made on first use. Threads that race each make it, because a fork could leave a lock held.
const TargetBounds& ShiftField::target_bounds() const {
    if (const TargetBounds* made = target_bounds_.load(std::memory_order_acquire)) return *made;
    TargetBounds target_bounds;
    for (const SubGrid& subgrid : subgrids_) {
        target_bounds.node_shifts.push_back(shift_range(subgrid));
        const Box s = target_bounds.shifts_of(target_bounds.target_boxes.size(), subgrid.top_level);
        target_bounds.mesh_groups.push_back(mesh_groups_of(subgrid, s));
        const Box b = subgrid.top_level ? subgrid.box_with_band() : subgrid.box;
        target_bounds.target_boxes.push_back(
            {b.west + s.west, b.south + s.south, b.east + s.east, b.north + s.north});
    }
    target_bounds.index = BoxIndex(target_bounds.target_boxes);
    const TargetBounds *mine = new TargetBounds(std::move(target_bounds)), *theirs = nullptr;
    if (target_bounds_.compare_exchange_strong(theirs, mine)) return *mine;
    delete mine;
    return *theirs;
}

}  // namespace gridshift
