// A spatial index of boxes in longitude and latitude. It finds the boxes that may contain a point,
// in a time that does not grow with their number.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

namespace gridshift {

// Returns `lon`, moved by whole turns of 360 degrees to lie nearest to `centre`.
inline double wrap_near(double lon, double centre) {
    const double away = lon - centre;
    return std::abs(away) <= 180 ? lon : lon - 360 * std::nearbyint(away * (1.0 / 360));
}

// A range of longitudes and latitudes, or of shifts in them, in degrees.
struct Box {
    double west, south, east, north;

    Box expanded(double lon, double lat) const {
        return {west - lon, south - lat, east + lon, north + lat};
    }
    bool contains(double lon, double lat) const {
        lon = wrap_near(lon, (west + east) / 2);
        return lon >= west && lon <= east && lat >= south && lat <= north;
    }
};

// An area divided into side x side bins. A point beyond it belongs to the nearest bin.
struct BinRaster {
    double west, south, bins_per_lon, bins_per_lat;
    int side;
    std::uint32_t first_bin;
};

// A raster over all boxes, with finer rasters inside the bins that are crowded.
class BoxIndex {
public:
    struct Candidates {
        const std::int32_t *first, *last;
        const std::int32_t* begin() const { return first; }
        const std::int32_t* end() const { return last; }
    };

    BoxIndex() = default;
    explicit BoxIndex(const std::vector<Box>& boxes);

    // Returns the indices of the boxes that may contain the point, ascending. The caller still has
    // to test each box.
    Candidates candidates_at(double lon, double lat) const;

    const BinRaster& top_raster() const { return rasters_[0]; }
    double centre() const { return centre_; }
    // Returns, for each bin of top_raster(), the only box that can be the first to contain a point
    // there, or -1 if there is no such single box.
    const std::int32_t* sole_candidates() const { return sole_candidates_.data(); }

private:
    struct NumberedBox {
        Box box;
        std::int32_t id;
    };
    struct Bin {
        std::uint32_t first, count;  // its range in ids_
        std::int32_t finer;          // the raster that subdivides it, or -1
    };
    std::int32_t add_raster(const Box& area, const std::vector<NumberedBox>& items, int side,
                            int depth);

    double centre_ = 0;
    std::int64_t entries_left_ = 0;
    std::vector<BinRaster> rasters_;
    std::vector<Bin> bins_;
    std::vector<std::int32_t> ids_, sole_candidates_;
};

}  // namespace gridshift
