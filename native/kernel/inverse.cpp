// The careful inverse, for targets on which the block path's plain iteration does not settle:
// near an edge, a seam or an excluded mesh, or where the field is steep.
//
// The field is smooth only in patches. So Newton's method runs on one layer at a time, then on
// each patch that could hold the source, and every proposal is judged by the real forward shift.
#include "inverse.hpp"

#include <algorithm>

namespace gridshift {
namespace {

constexpr double kSolved = 1e-12;  // degrees
constexpr double kInward = 2e-13;  // degrees; more than the rounding of a longitude
constexpr double kMetresPerDegree = 111'320;
constexpr double kInexactMetres = 1;
constexpr int kMostMeshes = 1000;  // tried by their images; bounds the work on wild values

constexpr double kStarts[5][2] = {{0.5, 0.5}, {0.2, 0.2}, {0.8, 0.8}, {0.2, 0.8}, {0.8, 0.2}};

struct Point {
    double lon, lat;
};

Point clamped(Point p, const Box& b) {
    return {std::min(std::max(p.lon, b.west), b.east), std::min(std::max(p.lat, b.south), b.north)};
}

// Moves `p` to where p + shift(p) is the target, or as far as `shift` has values.
template <class Shift>
Point newton(Point target, Point p, double probe, Shift shift) {
    for (int step = 0; step < 16; ++step) {
        double s[2], east[2], north[2];
        if (!shift(p, s)) break;
        const double miss_lon = (p.lon - target.lon) + s[0], miss_lat = (p.lat - target.lat) + s[1];
        double a = 1, b = 0, c = 0, d = 1;  // the Jacobian
        if (shift({p.lon + probe, p.lat}, east) && shift({p.lon, p.lat + probe}, north)) {
            a += (east[0] - s[0]) / probe;
            b += (north[0] - s[0]) / probe;
            c += (east[1] - s[1]) / probe;
            d += (north[1] - s[1]) / probe;
        }
        const double determinant = a * d - b * c;
        const double lon = (d * miss_lon - b * miss_lat) / determinant;
        const double lat = (a * miss_lat - c * miss_lon) / determinant;
        const double length = std::abs(lon) + std::abs(lat);
        if (!(length < 360)) break;
        p = {p.lon - lon, p.lat - lat};
        if (length < kInward) break;
    }
    return p;
}

class Search {
public:
    Search(const Field& field, Rules rules, Point target)
        : field_(field), rules_(rules), target_(target) {}

    Status run(Point& source) {
        const Reach& reach = field_.reach();
        const auto each_layer = [&](auto visit) {
            for (const auto id : reach.index.near(target_.lon, target_.lat))
                if (reach.images[id].holds(target_.lon, target_.lat) &&
                    visit(field_.layers()[id], reach.shifts_of(id, has_band(field_.layers()[id]))))
                    return true;
            return false;
        };
        const auto patches_from = [&](double start_x, double start_y) {
            return each_layer(
                [&](const Layer& l, const Box& s) { return try_patches(l, s, start_x, start_y); });
        };
        const auto whole_layer = [&](const Layer& l, const Box& shifts) {
            estimate_ = walk(l, shifts);
            return judge(estimate_);
        };
        bool solved = each_layer(whole_layer) || patches_from(0.5, 0.5) ||
                      each_layer([&](const Layer& l, const Box&) { return try_tiles(l, reach); });
        if (!solved) {
            // The source lies where one more plain step leads. With a value there, it is a seam.
            const Point beyond = miss_metres_ < kFar
                                     ? Point{best_.lon - miss_.lon, best_.lat - miss_.lat}
                                     : estimate_;
            Place place;
            const Status there = field_.locate(beyond.lon, beyond.lat, rules_.taper, place);
            if (there > kTapered && !steep_) return there;
            // A mesh that folds over has two solutions, and its centre may lead to the wrong one.
            solved = patches_from(0, 0) || patches_from(1, 1) || patches_from(0, 1) ||
                     patches_from(1, 0);
            if (!solved && there > kTapered) return there;
        }
        source = best_;
        return solved ? status_ : miss_metres_ <= kInexactMetres ? kInexact : kNotConverged;
    }

private:
    static constexpr double kFar = 1e300;

    bool has_band(const Layer& l) const { return rules_.taper && l.top_level; }
    static double probe_for(const Layer& l) {
        return std::max(1e-5 * std::min(l.lon_step, l.lat_step), 1e-10);
    }

    // True if `p` is a source. Otherwise it is remembered if it is the closest so far.
    bool judge(Point p) {
        double s[2];
        const Status status = field_.shift_at(p.lon, p.lat, rules_, s);
        if (status > kTapered) return false;
        const Point miss{(p.lon - target_.lon) + s[0], (p.lat - target_.lat) + s[1]};
        const bool solved = std::abs(miss.lon) <= kSolved && std::abs(miss.lat) <= kSolved;
        const double metres =
            solved ? 0
                   : kMetresPerDegree *
                         std::hypot(miss.lon * std::cos(p.lat * 0.017453292519943295), miss.lat);
        if (solved || metres < miss_metres_) {
            best_ = p;
            miss_ = miss;
            miss_metres_ = metres;
            status_ = status;
        }
        return solved;
    }

    // Solves on one layer alone. An estimate beyond its edge borrows the shift at the edge.
    Point walk(const Layer& l, const Box& shifts) const {
        const double band = has_band(l);
        const auto shift = [&](Point p, double* s) {
            Place place{&l, std::clamp(l.column_at(p.lon), -band, l.last_column + band),
                        std::clamp(l.row_at(p.lat), -band, l.last_row + band), 0, 0};
            if (!field_.find_mesh(place, has_band(l))) return false;
            field_.interpolate(place, rules_, place.x, place.y, s);
            return true;
        };
        double s[2];
        const Point start = shift(target_, s)
                                ? target_
                                : Point{target_.lon - (shifts.west + shifts.east) / 2,
                                        target_.lat - (shifts.south + shifts.north) / 2};
        // Newton's first step needs the slope, and beyond the edge there is none.
        const double turn = target_.lon - turn_towards(target_.lon, l.centre), probe = probe_for(l);
        const Box inner = l.box.grown(band * l.lon_step - 2 * probe, band * l.lat_step - 2 * probe);
        const Point first = clamped({start.lon - turn, start.lat}, inner);
        return newton(target_, {first.lon + turn, first.lat}, probe, shift);
    }

    // The patches along one axis, as multiples of `size` meshes, that may hold the source.
    struct Window {
        double first, last;
        Window(double low, double high, double likely, double nodes, double band, double size) {
            if (high - low > 2 * kSearchMeshes) {
                low = std::clamp(likely - kSearchMeshes, low, high);
                high = std::min(high, low + 2 * kSearchMeshes);
            }
            first = std::floor(std::max(low, -band) / size);
            last = std::min(std::floor(high / size), (std::max(nodes - 1, 1.0) + band) / size - 1);
        }
    };

    bool try_patches(const Layer& l, const Box& shifts, double start_x, double start_y) {
        const double band = has_band(l);
        steep_ |= shifts.east - shifts.west > 3 * l.lon_step ||
                  shifts.north - shifts.south > 3 * l.lat_step;
        const double size = patch_size();
        const double x = l.column_at(target_.lon), y = l.row_at(target_.lat);
        const Point likely = walk(l, shifts);
        const Window along(x - shifts.east * l.columns_per_degree,
                           x - shifts.west * l.columns_per_degree, l.column_at(likely.lon),
                           l.last_column + 1, band, size);
        const Window up(y - shifts.north * l.rows_per_degree, y - shifts.south * l.rows_per_degree,
                        l.row_at(likely.lat), l.last_row + 1, band, size);
        return try_window(l, along, up, start_x, start_y);
    }

    // Tries the meshes whose images hold the target, wherever they lie.
    bool try_tiles(const Layer& l, const Reach& reach) {
        const auto may_hold = [&](const Box& image) {
            return image.west <= image.east && image.holds(target_.lon, target_.lat);
        };
        const auto window = [&](std::int64_t mesh, std::int64_t nodes) {
            const double low = static_cast<double>(mesh);
            return Window(low, low + 0.75, low, static_cast<double>(nodes), has_band(l),
                          patch_size());
        };
        for (const auto& [m, image] : reach.tiles[&l - field_.layers().data()]) {
            if (!may_hold(image)) continue;
            for (auto row = m.first_row; row < m.end_row; ++row) {
                for (auto column = m.first_column; column < m.end_column; ++column) {
                    if (!may_hold(field_.image_of(l, {row, column, row + 1, column + 1}))) continue;
                    if (++meshes_tried_ > kMostMeshes) return false;
                    // From a poor start, Newton's method overshoots a mesh that bends much.
                    const Window along = window(column, l.columns), up = window(row, l.rows);
                    for (const auto& [x, y] : kStarts)
                        if (try_window(l, along, up, x, y)) return true;
                }
            }
        }
        return false;
    }

    // The biquadratic stencil changes in the middle of a mesh.
    double patch_size() const { return width_of(rules_.method) > 2 ? 0.5 : 1; }

    bool try_window(const Layer& l, Window along, Window up, double start_x, double start_y) {
        const double size = patch_size();
        const bool halved = size < 1;
        // The layer's west edge, in the target's turn.
        const double west = l.west + (target_.lon - turn_towards(target_.lon, l.centre));
        const auto line = [&](double n) {
            return n * size - (halved && std::fmod(n, 2) != 0 ? kHalfBias : 0);
        };
        for (double j = up.first; j <= up.last; ++j) {
            for (double i = along.first; i <= along.last; ++i) {
                Place place{&l, (i + 0.5) * size, (j + 0.5) * size, 0, 0};
                if (!field_.find_mesh(place, has_band(l))) continue;
                const Box patch{west + line(i) * l.lon_step, l.south + line(j) * l.lat_step,
                                west + line(i + 1) * l.lon_step,
                                l.south + line(j + 1) * l.lat_step};
                const Point start{patch.west + start_x * size * l.lon_step,
                                  patch.south + start_y * size * l.lat_step};
                if (try_patch(place, patch, start)) return true;
            }
        }
        return false;
    }

    bool try_patch(const Place& place, const Box& patch, Point start) {
        const Layer& l = *place.layer;
        const Point p = newton(target_, start, probe_for(l), [&](Point at, double* s) {
            field_.interpolate(place, rules_, l.column_at(at.lon), l.row_at(at.lat), s);
            return true;
        });
        const Point inside = clamped(p, patch.grown(-kInward, -kInward));
        const Point near = clamped(p, patch.grown(kSlack - kInward, kSlack - kInward));
        // At a corner, the patch may serve the slack along one axis and not along the other.
        if (judge(p) || judge(inside) || judge(near) || judge({near.lon, inside.lat}) ||
            judge({inside.lon, near.lat}))
            return true;
        // Under a finer layer this patch is not in force: the nearest of it lies around that layer.
        Place above;
        if (field_.locate(inside.lon, inside.lat, false, above) != kOk || above.layer == &l)
            return false;
        const Layer& finer = *above.layer;
        const double turn = inside.lon - turn_towards(inside.lon, finer.centre);
        const double west = finer.west + static_cast<double>(above.column) * finer.lon_step;
        const double south = finer.south + static_cast<double>(above.row) * finer.lat_step;
        const Box mesh = Box{west, south, west + finer.lon_step, south + finer.lat_step}.grown(
            kSlack + kInward, kSlack + kInward);
        return judge({mesh.west + turn, inside.lat}) || judge({mesh.east + turn, inside.lat}) ||
               judge({inside.lon, mesh.south}) || judge({inside.lon, mesh.north});
    }

    const Field& field_;
    const Rules rules_;
    const Point target_;
    Point estimate_ = target_, best_{}, miss_{};
    double miss_metres_ = kFar;
    Status status_ = kOk;
    int meshes_tried_ = 0;
    bool steep_ = false;  // shifts differ by more than a mesh, so one may fold
};

}  // namespace

Status invert(const Field& field, Rules rules, double& lon, double& lat) {
    Point source{lon, lat};
    const Status status = Search(field, rules, source).run(source);
    lon = source.lon;
    lat = source.lat;
    return status;
}

}  // namespace gridshift
