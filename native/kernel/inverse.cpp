// The general path, inverse. It takes the targets on which the block path's plain iteration does
// not converge: near an edge, a seam between sub-grids or an excluded mesh, or where the shifts
// change steeply.
//
// The field is smooth only in patches, each the area in which one stencil applies. So Newton's
// method runs on one sub-grid at a time, and then on each patch that could contain the source.
// Every candidate is checked with the real forward shift.
#include "inverse.hpp"

#include <algorithm>

namespace gridshift {
namespace {

constexpr double kToleranceDegrees = 1e-12;  // a smaller residual counts as solved
constexpr double kInsetDegrees = 2e-13;      // more than the rounding of a longitude
constexpr double kMetresPerDegree = 111'320;
constexpr double kInexactMetres = 1;
constexpr int kMaxMeshesTried = 1000;  // bounds the work on a grid of wild values

// Starting points for Newton's method, as fractions of a patch.
constexpr double kStarts[5][2] = {{0.5, 0.5}, {0.2, 0.2}, {0.8, 0.8}, {0.2, 0.8}, {0.8, 0.2}};

struct LonLat {
    double lon, lat;
};

LonLat clamped(LonLat p, const Box& b) {
    return {std::min(std::max(p.lon, b.west), b.east), std::min(std::max(p.lat, b.south), b.north)};
}

// Returns the point p at which p + shift(p) is the target, or the last estimate if `shift` has no
// value there. `derivative_step` is in degrees.
template <class Shift>
LonLat newton(LonLat target, LonLat p, double derivative_step, Shift shift) {
    for (int step = 0; step < 16; ++step) {
        double s[2], east[2], north[2];
        if (!shift(p, s)) break;
        const double residual_lon = (p.lon - target.lon) + s[0],
                     residual_lat = (p.lat - target.lat) + s[1];
        double a = 1, b = 0, c = 0, d = 1;  // the Jacobian
        if (shift({p.lon + derivative_step, p.lat}, east) &&
            shift({p.lon, p.lat + derivative_step}, north)) {
            a += (east[0] - s[0]) / derivative_step;
            b += (north[0] - s[0]) / derivative_step;
            c += (east[1] - s[1]) / derivative_step;
            d += (north[1] - s[1]) / derivative_step;
        }
        const double determinant = a * d - b * c;
        const double lon = (d * residual_lon - b * residual_lat) / determinant;
        const double lat = (a * residual_lat - c * residual_lon) / determinant;
        const double length = std::abs(lon) + std::abs(lat);
        if (!(length < 360)) break;
        p = {p.lon - lon, p.lat - lat};
        if (length < kInsetDegrees) break;
    }
    return p;
}

// The search for the source of one target. It remembers the best candidate so far.
class SourceSearch {
public:
    SourceSearch(const ShiftField& field, Interpolation interpolation, LonLat target)
        : field_(field), interpolation_(interpolation), target_(target) {}

    Status run(LonLat& source) {
        const TargetBounds& target_bounds = field_.target_bounds();
        const auto any_candidate = [&](auto visit) {
            for (const auto id : target_bounds.index.candidates_at(target_.lon, target_.lat))
                if (target_bounds.target_boxes[id].contains(target_.lon, target_.lat) &&
                    visit(field_.subgrids()[id],
                          target_bounds.shifts_of(id, has_band(field_.subgrids()[id]))))
                    return true;
            return false;
        };
        const auto patches_from = [&](double start_x, double start_y) {
            return any_candidate([&](const SubGrid& sub, const Box& s) {
                return try_patches(sub, s, start_x, start_y);
            });
        };
        const auto try_whole_subgrid = [&](const SubGrid& sub, const Box& shifts) {
            estimate_ = solve_on_subgrid(sub, shifts);
            return try_source(estimate_);
        };
        bool solved = any_candidate(try_whole_subgrid) || patches_from(0.5, 0.5) ||
                      any_candidate([&](const SubGrid& sub, const Box&) {
                          return try_mesh_groups(sub, target_bounds);
                      });
        if (!solved) {
            // The source lies where one more plain step leads. If the field has a value there, the
            // target is in the gap at a seam.
            const LonLat beyond = residual_metres_ < kNoCandidate
                                      ? LonLat{best_.lon - residual_.lon, best_.lat - residual_.lat}
                                      : estimate_;
            MeshPosition place;
            const Status status_beyond =
                field_.locate(beyond.lon, beyond.lat, interpolation_.taper, place);
            if (status_beyond > kTapered && !may_fold_) return status_beyond;
            // A mesh that folds over has two solutions, and its centre may lead to the wrong one.
            solved = patches_from(0, 0) || patches_from(1, 1) || patches_from(0, 1) ||
                     patches_from(1, 0);
            if (!solved && status_beyond > kTapered) return status_beyond;
        }
        source = best_;
        return solved ? status_ : residual_metres_ <= kInexactMetres ? kInexact : kNotConverged;
    }

private:
    static constexpr double kNoCandidate = 1e300;

    bool has_band(const SubGrid& sub) const { return interpolation_.taper && sub.top_level; }
    static double derivative_step_for(const SubGrid& sub) {
        return std::max(1e-5 * std::min(sub.lon_step, sub.lat_step), 1e-10);
    }

    // True if `p` is a source. Otherwise it is remembered if it is the closest so far.
    bool try_source(LonLat p) {
        double s[2];
        const Status status = field_.shift_at(p.lon, p.lat, interpolation_, s);
        if (status > kTapered) return false;
        const LonLat residual{(p.lon - target_.lon) + s[0], (p.lat - target_.lat) + s[1]};
        const bool solved = std::abs(residual.lon) <= kToleranceDegrees &&
                            std::abs(residual.lat) <= kToleranceDegrees;
        const double metres =
            solved ? 0
                   : kMetresPerDegree *
                         std::hypot(residual.lon * std::cos(p.lat * 0.017453292519943295),
                                    residual.lat);
        if (solved || metres < residual_metres_) {
            best_ = p;
            residual_ = residual;
            residual_metres_ = metres;
            status_ = status;
        }
        return solved;
    }

    // Returns the solution on one sub-grid alone. An estimate beyond its edge borrows the shift at
    // the edge.
    LonLat solve_on_subgrid(const SubGrid& sub, const Box& shifts) const {
        const double band = has_band(sub);
        const auto shift = [&](LonLat p, double* s) {
            MeshPosition place{&sub,
                               std::clamp(sub.column_at(p.lon), -band, sub.last_column + band),
                               std::clamp(sub.row_at(p.lat), -band, sub.last_row + band), 0, 0};
            if (!field_.find_mesh(place, has_band(sub))) return false;
            field_.interpolate(place, interpolation_, place.x, place.y, s);
            return true;
        };
        double s[2];
        const LonLat start = shift(target_, s)
                                 ? target_
                                 : LonLat{target_.lon - (shifts.west + shifts.east) / 2,
                                          target_.lat - (shifts.south + shifts.north) / 2};
        // Newton's first step needs the slope, and beyond the edge there is none.
        const double turn = target_.lon - wrap_near(target_.lon, sub.centre),
                     derivative_step = derivative_step_for(sub);
        const Box inner = sub.box.expanded(band * sub.lon_step - 2 * derivative_step,
                                           band * sub.lat_step - 2 * derivative_step);
        const LonLat first = clamped({start.lon - turn, start.lat}, inner);
        return newton(target_, {first.lon + turn, first.lat}, derivative_step, shift);
    }

    // The patches along one axis, each `size` meshes wide, that may contain the source.
    struct PatchRange {
        double first, last;
        PatchRange(double low, double high, double likely, double nodes, double band, double size) {
            if (high - low > 2 * kSearchMeshes) {
                low = std::clamp(likely - kSearchMeshes, low, high);
                high = std::min(high, low + 2 * kSearchMeshes);
            }
            first = std::floor(std::max(low, -band) / size);
            last = std::min(std::floor(high / size), (std::max(nodes - 1, 1.0) + band) / size - 1);
        }
    };

    // Tries the patches near the likely source, each from the same fraction of its width and
    // height.
    bool try_patches(const SubGrid& sub, const Box& shifts, double start_x, double start_y) {
        const double band = has_band(sub);
        may_fold_ |= shifts.east - shifts.west > 3 * sub.lon_step ||
                     shifts.north - shifts.south > 3 * sub.lat_step;
        const double size = patch_size();
        const double x = sub.column_at(target_.lon), y = sub.row_at(target_.lat);
        const LonLat likely = solve_on_subgrid(sub, shifts);
        const PatchRange x_range(x - shifts.east * sub.columns_per_degree,
                                 x - shifts.west * sub.columns_per_degree,
                                 sub.column_at(likely.lon), sub.last_column + 1, band, size);
        const PatchRange y_range(y - shifts.north * sub.rows_per_degree,
                                 y - shifts.south * sub.rows_per_degree, sub.row_at(likely.lat),
                                 sub.last_row + 1, band, size);
        return try_patch_range(sub, x_range, y_range, start_x, start_y);
    }

    // Tries the meshes whose target boxes contain the target, wherever they lie.
    bool try_mesh_groups(const SubGrid& sub, const TargetBounds& target_bounds) {
        const auto may_contain_target = [&](const Box& target_box) {
            return target_box.west <= target_box.east &&
                   target_box.contains(target_.lon, target_.lat);
        };
        const auto patches_of = [&](std::int64_t mesh, std::int64_t nodes) {
            const double low = static_cast<double>(mesh);
            return PatchRange(low, low + 0.75, low, static_cast<double>(nodes), has_band(sub),
                              patch_size());
        };
        for (const auto& [m, target_box] :
             target_bounds.mesh_groups[&sub - field_.subgrids().data()]) {
            if (!may_contain_target(target_box)) continue;
            for (auto row = m.first_row; row < m.end_row; ++row) {
                for (auto column = m.first_column; column < m.end_column; ++column) {
                    if (!may_contain_target(
                            field_.target_box_of(sub, {row, column, row + 1, column + 1})))
                        continue;
                    if (++meshes_tried_ > kMaxMeshesTried) return false;
                    // From a poor start, Newton's method overshoots a mesh that bends much.
                    const PatchRange x_range = patches_of(column, sub.columns),
                                     y_range = patches_of(row, sub.rows);
                    for (const auto& [x, y] : kStarts)
                        if (try_patch_range(sub, x_range, y_range, x, y)) return true;
                }
            }
        }
        return false;
    }

    // Returns a patch's width in meshes. The biquadratic stencil changes in the middle of a mesh.
    double patch_size() const { return stencil_width(interpolation_.method) > 2 ? 0.5 : 1; }

    bool try_patch_range(const SubGrid& sub, PatchRange x_range, PatchRange y_range, double start_x,
                         double start_y) {
        const double size = patch_size();
        const bool halved = size < 1;
        // The sub-grid's west edge, in the same turn of 360 degrees as the target.
        const double west = sub.west + (target_.lon - wrap_near(target_.lon, sub.centre));
        const auto line = [&](double n) {
            return n * size - (halved && std::fmod(n, 2) != 0 ? kHalfBias : 0);
        };
        for (double j = y_range.first; j <= y_range.last; ++j) {
            for (double i = x_range.first; i <= x_range.last; ++i) {
                MeshPosition place{&sub, (i + 0.5) * size, (j + 0.5) * size, 0, 0};
                if (!field_.find_mesh(place, has_band(sub))) continue;
                const Box patch{west + line(i) * sub.lon_step, sub.south + line(j) * sub.lat_step,
                                west + line(i + 1) * sub.lon_step,
                                sub.south + line(j + 1) * sub.lat_step};
                const LonLat start{patch.west + start_x * size * sub.lon_step,
                                   patch.south + start_y * size * sub.lat_step};
                if (try_patch(place, patch, start)) return true;
            }
        }
        return false;
    }

    bool try_patch(const MeshPosition& place, const Box& patch, LonLat start) {
        const SubGrid& sub = *place.subgrid;
        const LonLat p =
            newton(target_, start, derivative_step_for(sub), [&](LonLat at, double* s) {
                field_.interpolate(place, interpolation_, sub.column_at(at.lon), sub.row_at(at.lat),
                                   s);
                return true;
            });
        const LonLat inside = clamped(p, patch.expanded(-kInsetDegrees, -kInsetDegrees));
        const LonLat within_tolerance = clamped(
            p, patch.expanded(kBorderTolerance - kInsetDegrees, kBorderTolerance - kInsetDegrees));
        // At a corner, the border tolerance may apply along one axis and not along the other.
        if (try_source(p) || try_source(inside) || try_source(within_tolerance) ||
            try_source({within_tolerance.lon, inside.lat}) ||
            try_source({inside.lon, within_tolerance.lat}))
            return true;
        // Where a finer sub-grid covers this patch, the nearest points at which the patch applies
        // lie around that sub-grid's mesh.
        MeshPosition above;
        if (field_.locate(inside.lon, inside.lat, false, above) != kOk || above.subgrid == &sub)
            return false;
        const SubGrid& finer = *above.subgrid;
        const double turn = inside.lon - wrap_near(inside.lon, finer.centre);
        const double west = finer.west + static_cast<double>(above.column) * finer.lon_step;
        const double south = finer.south + static_cast<double>(above.row) * finer.lat_step;
        const Box mesh = Box{west, south, west + finer.lon_step, south + finer.lat_step}.expanded(
            kBorderTolerance + kInsetDegrees, kBorderTolerance + kInsetDegrees);
        return try_source({mesh.west + turn, inside.lat}) ||
               try_source({mesh.east + turn, inside.lat}) || try_source({inside.lon, mesh.south}) ||
               try_source({inside.lon, mesh.north});
    }

    const ShiftField& field_;
    const Interpolation interpolation_;
    const LonLat target_;
    LonLat estimate_ = target_, best_{}, residual_{};
    double residual_metres_ = kNoCandidate;
    Status status_ = kOk;
    int meshes_tried_ = 0;
    bool may_fold_ = false;  // shifts differ by more than a mesh, so one may fold
};

}  // namespace

Status invert(const ShiftField& field, Interpolation interpolation, double& lon, double& lat) {
    LonLat source{lon, lat};
    const Status status = SourceSearch(field, interpolation, source).run(source);
    lon = source.lon;
    lat = source.lat;
    return status;
}

}  // namespace gridshift
