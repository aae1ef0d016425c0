// Finds the boxes that may hold a point, in a time that does not grow with their number.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

namespace gridshift {

// `lon`, moved by whole turns to lie nearest to `centre`.
inline double turn_towards(double lon, double centre) {
    const double away = lon - centre;
    return std::abs(away) <= 180 ? lon : lon - 360 * std::nearbyint(away * (1.0 / 360));
}

struct Box {
    double west, south, east, north;

    Box grown(double lon, double lat) const {
        return {west - lon, south - lat, east + lon, north + lat};
    }
    bool holds(double lon, double lat) const {
        lon = turn_towards(lon, (west + east) / 2);
        return lon >= west && lon <= east && lat >= south && lat <= north;
    }
};

// side x side bins. A point beyond them counts to the nearest.
struct Raster {
    double west, south, bins_per_lon, bins_per_lat;
    int side;
    std::uint32_t first_bin;
};

// A raster over all boxes, with finer rasters inside the bins that are crowded.
class Index {
public:
    struct Ids {
        const std::int32_t *first, *last;
        const std::int32_t* begin() const { return first; }
        const std::int32_t* end() const { return last; }
    };

    Index() = default;
    explicit Index(const std::vector<Box>& boxes);

    // Positions in `boxes`, ascending. The caller still has to test each box.
    Ids near(double lon, double lat) const;

    const Raster& top() const { return rasters_[0]; }
    double centre() const { return centre_; }
    // Per bin of top(): the only box that can be the first to hold a point there, or -1.
    const std::int32_t* owners() const { return owners_.data(); }

private:
    struct Item {
        Box box;
        std::int32_t id;
    };
    struct Bin {
        std::uint32_t first, count;
        std::int32_t finer;
    };
    std::int32_t split(const Box& area, const std::vector<Item>& items, int side, int depth);

    double centre_ = 0;
    std::int64_t budget_ = 0;
    std::vector<Raster> rasters_;
    std::vector<Bin> bins_;
    std::vector<std::int32_t> ids_, owners_;
};

}  // namespace gridshift
