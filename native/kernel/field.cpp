// The general path, forward: finds and interpolates the shift at one point at a time, with every
// rule for borders, taper bands and scopes.
#include "field.hpp"

#include <algorithm>

namespace gridshift {
namespace {

using std::int64_t;

void fill_derived_fields(SubGrid& sub) {
    sub.stored_columns = sub.columns;
    sub.last_stored_column = static_cast<double>(sub.columns - 1);
    sub.columns = std::max(sub.columns, sub.period + 1);
    sub.last_column = static_cast<double>(sub.columns - 1);
    sub.last_row = static_cast<double>(sub.rows - 1);
    sub.columns_per_degree = 1 / sub.lon_step;
    sub.rows_per_degree = 1 / sub.lat_step;
    const auto from_latitude = [&](const char* array) {
        return reinterpret_cast<std::intptr_t>(array) -
               reinterpret_cast<std::intptr_t>(sub.shift[1]);
    };
    sub.to_longitude = from_latitude(sub.shift[0]);
    sub.to_scope_mark = (sub.accuracy[1] ? from_latitude(sub.accuracy[1]) : 0) + sub.column_stride;
    const Box bounds{sub.west, sub.south, sub.west + sub.last_column * sub.lon_step,
                     sub.south + sub.last_row * sub.lat_step};
    sub.centre = (bounds.west + bounds.east) / 2;
    sub.box = bounds.expanded(kBorderTolerance, kBorderTolerance);
}

int64_t clamped_floor(double position, int64_t high) {
    return static_cast<int64_t>(OneLane::clamp(position, 0, static_cast<double>(high)));
}

int64_t last_mesh(int64_t nodes) { return std::max<int64_t>(nodes - 2, 0); }

// Returns the neighbouring mesh if `position` lies on the line between the two, or else `mesh`.
int64_t mesh_across(double position, int64_t mesh, int64_t nodes, double tolerance) {
    const double part = position - static_cast<double>(mesh);
    if (part <= tolerance && mesh > 0) return mesh - 1;
    return part >= 1 - tolerance && mesh < last_mesh(nodes) ? mesh + 1 : mesh;
}

// True if the point lies due north, south, east or west of the sub-grid, and not off a corner.
bool is_beside(const SubGrid& sub, double lon, double lat) {
    return sub.box.contains(lon, sub.south) || sub.box.contains(sub.centre, lat);
}

// The nodes of a stencil along one axis, and their weights.
struct StencilAxis {
    int64_t first;
    int width;
    double weights[4];

    // For an axis that wraps round the world, where no border pushes the stencil inwards.
    StencilAxis(Method method, int64_t mesh, double anchor, double position)
        : width(stencil_width(method)) {
        first = width == 3 ? static_cast<int64_t>(std::floor(anchor + stencil_offset(3)))
                           : mesh + static_cast<int64_t>(stencil_offset(width));
        compute_weights(width, method == Method::kNatspline, position - static_cast<double>(first),
                        weights);
    }

    // The nodes are chosen for `anchor` in `mesh`, and weighted for `position`.
    StencilAxis(Method method, bool tapered, int64_t nodes, int64_t mesh, double anchor,
                double position) {
        width = stencil_width(method);
        if (!tapered && nodes < width) width = static_cast<int>(nodes);
        const int64_t last_start = nodes - width;
        if (width == 3)
            first = mesh < 0 ? -1
                             : clamped_floor(anchor + stencil_offset(3),
                                             std::max<int64_t>(last_start + tapered, 0));
        else if (width == 4)
            first = tapered ? mesh - 1 : std::clamp<int64_t>(mesh - 1, 0, last_start);
        else
            first = mesh;
        compute_weights(width, method == Method::kNatspline, position - static_cast<double>(first),
                        weights);
    }
};

}  // namespace

ShiftField::ShiftField(std::vector<SubGrid> subgrids, int channels, bool swapped,
                       FillerTest filler_test)
    : subgrids_(std::move(subgrids)),
      channels_(channels),
      filler_test_(std::move(filler_test)),
      zero_meanings_(subgrids_.size()) {
    std::vector<Box> boxes, bands;
    int64_t nodes = 0;
    for (SubGrid& subgrid : subgrids_) {
        fill_derived_fields(subgrid);
        boxes.push_back(subgrid.box);
        nodes += subgrid.rows * subgrid.columns;
        if (subgrid.top_level) {
            bands.push_back(subgrid.box_with_band());
            banded_subgrids_.push_back(&subgrid);
        }
    }
    index_ = BoxIndex(boxes);
    band_index_ = BoxIndex(bands);
    placeholder_ = *std::max_element(
        subgrids_.begin(), subgrids_.end(), [](const SubGrid& a, const SubGrid& b) {
            return std::min(a.rows, a.stored_columns) < std::min(b.rows, b.stored_columns);
        });
    placeholder_.wrapped_west = kNaN;
    view_.all_suit_block_path = true;
    view_.wraps_around = false;
    for (SubGrid& subgrid : subgrids_) {
        subgrid.wrapped_west =
            subgrid.west + 360 * std::round((index_.centre() - subgrid.centre) / 360);
        view_.wraps_around |= subgrid.period > 0;
        view_.all_suit_block_path &= suits_block_path(subgrid, placeholder_, 4);
    }
    view_.subgrids = subgrids_.data();
    view_.placeholder = &placeholder_;
    view_.sole_candidates = index_.sole_candidates();
    view_.raster = index_.top_raster();
    view_.centre = index_.centre();
    view_.has_one_subgrid = subgrids_.size() == 1;
    view_.swapped = swapped;
    view_.exceeds_cache = nodes > 250'000;
    // A huge field may be mapped from disk, so it is not searched. Its points wait for memory,
    // which hides the cost of looking for zeros at each.
    view_.checks_nodes =
        std::any_of(subgrids_.begin(), subgrids_.end(), [&](const SubGrid& subgrid) {
            if (channels == 1) return std::isfinite(subgrid.largest_value);
            return subgrid.may_have_filler && (nodes > 2'000'000 || has_zeros(subgrid));
        });
}

const SubGrid* ShiftField::first_containing(double lon, double lat) const {
    for (const auto id : index_.candidates_at(lon, lat))
        if (subgrids_[id].box.contains(lon, lat)) return &subgrids_[id];
    return &placeholder_;
}

const SubGrid* first_containing(const ShiftField& field, double lon, double lat) {
    return field.first_containing(lon, lat);
}

bool ShiftField::has_values(const SubGrid& sub, int64_t row, int64_t column) const {
    const float a = node(sub, sub.shift[0], row, column), b = node(sub, sub.shift[1], row, column);
    return std::isfinite(a) && std::isfinite(b) && !(a == sub.no_data && b == sub.no_data) &&
           std::abs(a) <= sub.largest_value;
}

bool ShiftField::is_zero(const SubGrid& sub, int64_t row, int64_t column) const {
    return node(sub, sub.shift[1], row, column) == 0 && node(sub, sub.shift[0], row, column) == 0;
}

bool ShiftField::has_zeros(const SubGrid& sub) const {
    for (int64_t row = 0; row < sub.rows; ++row)
        for (int64_t column = 0; column < sub.columns; ++column)
            if (is_zero(sub, row, column)) return true;
    return false;
}

// Threads that race both run the test, and get the same answer.
bool ShiftField::has_filler(const SubGrid& sub) const {
    const int number = static_cast<int>(&sub - subgrids_.data());
    std::atomic<ZeroMeaning>& meaning = zero_meanings_[number];
    if (meaning.load(std::memory_order_relaxed) == kUnknown)
        meaning = filler_test_(number) ? kFiller : kRealShift;
    return meaning.load(std::memory_order_relaxed) == kFiller;
}

bool ShiftField::has_shift(const SubGrid& sub, int64_t row, int64_t column) const {
    return has_values(sub, row, column) && !(view_.checks_nodes && sub.may_have_filler &&
                                             is_zero(sub, row, column) && has_filler(sub));
}

bool ShiftField::has_accuracy_mark(const SubGrid& sub, int64_t row, int64_t column) const {
    return channels_ == 2 && sub.accuracy[0] &&
           node(sub, sub.accuracy[0], row, column) == kNoDataMark &&
           node(sub, sub.accuracy[1], row, column) == kNoDataMark;
}

bool ShiftField::is_valid_mesh(const SubGrid& sub, int64_t row, int64_t column) const {
    const int64_t north = std::min(row + 1, sub.rows - 1),
                  east = std::min(column + 1, sub.columns - 1);
    return !has_accuracy_mark(sub, row, east) && has_shift(sub, row, column) &&
           has_shift(sub, row, east) && has_shift(sub, north, column) &&
           has_shift(sub, north, east);
}

bool ShiftField::find_mesh(MeshPosition& p, bool band) const {
    const SubGrid& sub = *p.subgrid;
    const double x_tolerance = kBorderTolerance * sub.columns_per_degree,
                 y_tolerance = kBorderTolerance * sub.rows_per_degree;
    p.column = clamped_floor(p.x, last_mesh(sub.columns));
    p.row = clamped_floor(p.y, last_mesh(sub.rows));
    if (!is_valid_mesh(sub, p.row, p.column)) {
        // A line between a valid and an excluded mesh is valid.
        const int64_t column = mesh_across(p.x, p.column, sub.columns, x_tolerance);
        const int64_t row = mesh_across(p.y, p.row, sub.rows, y_tolerance);
        if (column == p.column && row == p.row) return false;
        if (is_valid_mesh(sub, p.row, column)) {
            p.column = column;
        } else if (is_valid_mesh(sub, row, p.column)) {
            p.row = row;
        } else if (is_valid_mesh(sub, row, column)) {
            p.column = column;
            p.row = row;
        } else {
            return false;
        }
    }
    if (band) {  // the band is valid where the mesh beside it is
        if (p.x < -x_tolerance) p.column = -1;
        if (p.x > sub.last_column + x_tolerance) p.column = sub.columns - 1;
        if (p.y < -y_tolerance) p.row = -1;
        if (p.y > sub.last_row + y_tolerance) p.row = sub.rows - 1;
    }
    return true;
}

Status ShiftField::locate(double lon, double lat, bool taper, MeshPosition& place) const {
    const auto served_by = [&](const SubGrid& subgrid, bool band) {
        place = {&subgrid, subgrid.column_at(lon), subgrid.row_at(lat), 0, 0};
        MeshPosition in_scope{subgrid.scope_subgrid, place.x, place.y, 0, 0};
        return find_mesh(place, band) &&
               (!subgrid.scope_subgrid || subgrid.scope_field->find_mesh(in_scope, band));
    };
    Status status = kOutside;
    for (const auto id : index_.candidates_at(lon, lat)) {
        if (!subgrids_[id].box.contains(lon, lat)) continue;
        if (served_by(subgrids_[id], false)) return kOk;
        status = kExcluded;
    }
    if (!taper || status != kOutside) return status;
    // A grid that the point lies beside comes before one that reaches it only with a corner.
    for (const bool beside : {true, false})
        for (const auto id : band_index_.candidates_at(lon, lat)) {
            const SubGrid& subgrid = *banded_subgrids_[id];
            if (subgrid.box_with_band().contains(lon, lat) &&
                is_beside(subgrid, lon, lat) == beside && served_by(subgrid, true))
                return kTapered;
        }
    return status;
}

void ShiftField::mark_points_without_shift(const double* lon, const double* lat, const int* listed,
                                           int count, std::uint8_t* status) const {
    const SubGrid& sub = subgrids_[0];
    const double x_tolerance = 2 * kBorderTolerance * sub.columns_per_degree,
                 y_tolerance = 2 * kBorderTolerance * sub.rows_per_degree;
    for (int n = 0; n < count; ++n) {
        const int i = listed[n];
        if (!(std::abs(lon[i]) <= 360 && std::abs(lat[i]) <= 90)) continue;
        const double x = sub.column_at(lon[i]), y = sub.row_at(lat[i]);
        const int64_t column = clamped_floor(x, last_mesh(sub.columns)),
                      row = clamped_floor(y, last_mesh(sub.rows));
        const bool beyond = std::min(std::min(x, sub.last_column - x) + x_tolerance,
                                     std::min(y, sub.last_row - y) + y_tolerance) < 0;
        const bool off_lines =
            (std::abs(x - static_cast<double>(column) - 0.5) < 0.5 - x_tolerance) &&
            (std::abs(y - static_cast<double>(row) - 0.5) < 0.5 - y_tolerance);
        if (beyond)
            status[i] = kOutside;
        else if (off_lines && !is_valid_mesh(sub, row, column))
            status[i] = kExcluded;
    }
}

void ShiftField::interpolate(const MeshPosition& p, Interpolation interpolation, double x, double y,
                             double* shift) const {
    const SubGrid& sub = *p.subgrid;
    const bool tapered = interpolation.taper && sub.top_level;
    const StencilAxis x_axis =
        sub.period ? StencilAxis(interpolation.method, p.column, p.x, x)
                   : StencilAxis(interpolation.method, tapered, sub.columns, p.column, p.x, x);
    const StencilAxis y_axis(interpolation.method, tapered, sub.rows, p.row, p.y, y);
    const auto is_on_lattice = [&](int64_t row, int64_t column) {
        return row >= 0 && row < sub.rows && (sub.period || (column >= 0 && column < sub.columns));
    };
    if (stencil_width(interpolation.method) > 2)
        for (int64_t row = y_axis.first; row < y_axis.first + y_axis.width; ++row)
            for (int64_t column = x_axis.first; column < x_axis.first + x_axis.width; ++column)
                if (is_on_lattice(row, column) && !has_shift(sub, row, column))
                    return interpolate(p, {Method::kBilinear, interpolation.taper}, x, y, shift);
    double sum[2] = {0, 0};
    weighted_sum<2>(
        x_axis.width, x_axis.weights, y_axis.width, y_axis.weights, sum,
        [&](int j, int i, double* values) {
            const int64_t row = y_axis.first + j, column = x_axis.first + i;
            for (int c = 0; c < 2; ++c)
                values[c] = is_on_lattice(row, column) ? node(sub, sub.shift[c], row, column) : 0;
        });
    for (int c = 0; c < channels_; ++c) shift[c] = sub.scale[c] * sum[c];
}

Status ShiftField::shift_at(double lon, double lat, Interpolation interpolation,
                            double* shift) const {
    MeshPosition place;
    const Status status = locate(lon, lat, interpolation.taper, place);
    if (status <= kTapered) interpolate(place, interpolation, place.x, place.y, shift);
    return status;
}

// Always bilinear, since a wider stencil could overshoot to a negative accuracy.
void ShiftField::accuracy_at(double lon, double lat, bool taper, double* accuracy) const {
    accuracy[0] = accuracy[1] = kNaN;
    MeshPosition p;
    if (locate(lon, lat, taper, p) != kOk || !p.subgrid->accuracy[0]) return;
    const SubGrid& sub = *p.subgrid;
    const double x = std::clamp(p.x - static_cast<double>(p.column), 0.0, 1.0);
    const double y = std::clamp(p.y - static_cast<double>(p.row), 0.0, 1.0);
    const int64_t east = std::min(p.column + 1, sub.columns - 1),
                  north = std::min(p.row + 1, sub.rows - 1);
    const auto known = [&](int c, int64_t row, int64_t column) {
        const double value = node(sub, sub.accuracy[c], row, column);
        return value > 0 && std::isfinite(value) ? value : kNaN;  // files write 0 or -1 for unknown
    };
    double sum[2] = {0, 0}, total = 0;
    for (int corner = 0; corner < 4; ++corner) {
        const int64_t row = corner & 2 ? north : p.row, column = corner & 1 ? east : p.column;
        const double weight = (corner & 2 ? y : 1 - y) * (corner & 1 ? x : 1 - x);
        // Three corners of a valid mesh may carry the marks of its neighbours.
        if (weight < 1e-9 || has_accuracy_mark(sub, row, column)) continue;
        total += weight;
        for (int c = 0; c < 2; ++c) sum[c] += weight * known(c, row, column);
    }
    for (int c = 0; c < 2; ++c) accuracy[c] = total > 0 ? sum[c] / total : known(c, p.row, east);
}

}  // namespace gridshift
