// Builds and searches the spatial index of boxes.
#include "index.hpp"

#include <algorithm>

namespace gridshift {
namespace {

constexpr double kRoundingDegrees = 1e-11;  // degrees; more than any error in finding a bin
constexpr int kMaxBordersPerBin = 8;
constexpr int kMaxDepth = 4;
constexpr std::int64_t kMaxEntries = 8'000'000;  // thousands of stacked boxes stay affordable

int bin_along(double offset, double bins_per_degree, int side) {
    const double bin = offset * bins_per_degree;
    return bin > 0 ? static_cast<int>(std::min(bin, side - 1.0)) : 0;  // NaN gives 0
}

struct BinRange {
    int west, south, east, north;
    std::int64_t size() const { return std::int64_t{east - west + 1} * (north - south + 1); }
};

BinRange bins_under(const Box& exact, const BinRaster& r) {
    const Box box = exact.expanded(kRoundingDegrees, kRoundingDegrees);
    return {bin_along(box.west - r.west, r.bins_per_lon, r.side),
            bin_along(box.south - r.south, r.bins_per_lat, r.side),
            bin_along(box.east - r.west, r.bins_per_lon, r.side),
            bin_along(box.north - r.south, r.bins_per_lat, r.side)};
}

bool covers(const Box& outer, const Box& inner) {
    return outer.west < inner.west - kRoundingDegrees &&
           outer.east > inner.east + kRoundingDegrees &&
           outer.south < inner.south - kRoundingDegrees &&
           outer.north > inner.north + kRoundingDegrees;
}

int bins_per_side(std::size_t count, double per_box) {
    return static_cast<int>(std::min(per_box * std::sqrt(static_cast<double>(count)), 512.0));
}

}  // namespace

BoxIndex::BoxIndex(const std::vector<Box>& boxes) : entries_left_(kMaxEntries) {
    Box all = boxes.empty() ? Box{0, 0, 1, 1} : boxes[0];
    const double first_centre = (all.west + all.east) / 2;
    std::vector<Box> turned;
    for (Box box : boxes) {
        const double centre = (box.west + box.east) / 2;
        const double turns = wrap_near(centre, first_centre) - centre;
        box.west += turns;
        box.east += turns;
        turned.push_back(box);
        all = {std::min(all.west, box.west), std::min(all.south, box.south),
               std::max(all.east, box.east), std::max(all.north, box.north)};
    }
    centre_ = (all.west + all.east) / 2;
    all.west = std::max(all.west, centre_ - 180);
    all.east = std::min(all.east, centre_ + 180);

    std::vector<NumberedBox> items;
    for (std::size_t id = 0; id < turned.size(); ++id) {
        for (const double turn : {0.0, -360.0, 360.0}) {
            const Box& b = turned[id];
            if (b.west + turn <= all.east + kRoundingDegrees &&
                b.east + turn >= all.west - kRoundingDegrees)
                items.push_back({{b.west + turn, b.south, b.east + turn, b.north},
                                 static_cast<std::int32_t>(id)});
        }
    }
    add_raster(all.expanded(kRoundingDegrees, kRoundingDegrees), items,
               items.size() > 1 ? bins_per_side(items.size(), 32) : 1, 0);
}

// Lays a raster over `area`, with finer ones in its crowded bins. Returns its number, or -1 if it
// would exceed kMaxEntries.
std::int32_t BoxIndex::add_raster(const Box& area, const std::vector<NumberedBox>& items, int side,
                                  int depth) {
    BinRaster raster{};
    for (;; side /= 2) {
        raster = {area.west,
                  area.south,
                  side / (area.east - area.west),
                  side / (area.north - area.south),
                  side,
                  static_cast<std::uint32_t>(bins_.size())};
        std::int64_t entries = std::int64_t{side} * side;
        for (const NumberedBox& item : items) entries += bins_under(item.box, raster).size();
        if (side == 1 && depth > 0) return -1;
        if (side == 1 || entries <= entries_left_ / 2) {
            entries_left_ -= entries;
            break;
        }
    }
    const auto number = static_cast<std::int32_t>(rasters_.size());
    rasters_.push_back(raster);

    // A counting sort by bin, which keeps the items' order within each.
    const int count = side * side;
    const auto each_entry = [&](auto visit) {
        for (std::uint32_t i = 0; i < items.size(); ++i) {
            const BinRange s = bins_under(items[i].box, raster);
            for (int row = s.south; row <= s.north; ++row)
                for (int column = s.west; column <= s.east; ++column) visit(row * side + column, i);
        }
    };
    std::vector<std::uint32_t> start(count + 2);
    each_entry([&](int bin, std::uint32_t) { ++start[bin + 2]; });
    for (int bin = 0; bin < count; ++bin) start[bin + 2] += start[bin + 1];
    std::vector<std::uint32_t> members(start.back());
    each_entry([&](int bin, std::uint32_t i) { members[start[bin + 1]++] = i; });

    bins_.resize(bins_.size() + count);
    const double width = 1 / raster.bins_per_lon, height = 1 / raster.bins_per_lat;
    std::vector<NumberedBox> inside;
    for (int bin = 0; bin < count; ++bin) {
        const double west = area.west + bin % side * width,
                     south = area.south + bin / side * height;
        const Box bin_box{west, south, west + width, south + height};
        inside.clear();
        int borders = 0;
        for (std::uint32_t m = start[bin]; m < start[bin + 1]; ++m) {
            inside.push_back(items[members[m]]);
            borders += !covers(inside.back().box, bin_box);
        }
        if (depth == 0) {
            const bool has_sole_candidate =
                inside.size() == 1 || (!inside.empty() && covers(inside[0].box, bin_box));
            sole_candidates_.push_back(has_sole_candidate ? inside[0].id : -1);
        }
        Bin entry{static_cast<std::uint32_t>(ids_.size()),
                  static_cast<std::uint32_t>(inside.size()), -1};
        for (const NumberedBox& item : inside) ids_.push_back(item.id);
        if (borders > kMaxBordersPerBin && depth < kMaxDepth && entries_left_ > kMaxEntries / 8)
            entry.finer = add_raster(bin_box, inside, bins_per_side(borders, 2), depth + 1);
        bins_[raster.first_bin + bin] = entry;
    }
    return number;
}

BoxIndex::Candidates BoxIndex::candidates_at(double lon, double lat) const {
    lon = wrap_near(lon, centre_);
    for (const BinRaster* r = rasters_.data();;) {
        const Bin& bin =
            bins_[r->first_bin + bin_along(lat - r->south, r->bins_per_lat, r->side) * r->side +
                  bin_along(lon - r->west, r->bins_per_lon, r->side)];
        if (bin.finer < 0) return {ids_.data() + bin.first, ids_.data() + bin.first + bin.count};
        r = &rasters_[bin.finer];
    }
}

}  // namespace gridshift
