// The careful path: one point at a time, with every rule for borders, bands and scopes.
#include "field.hpp"

#include <algorithm>

namespace gridshift {
namespace {

using std::int64_t;

void derive(Layer& l) {
    l.stored_columns = l.columns;
    l.last_stored_column = static_cast<double>(l.columns - 1);
    l.columns = std::max(l.columns, l.period + 1);
    l.last_column = static_cast<double>(l.columns - 1);
    l.last_row = static_cast<double>(l.rows - 1);
    l.columns_per_degree = 1 / l.lon_step;
    l.rows_per_degree = 1 / l.lat_step;
    const auto from_latitude = [&](const char* array) {
        return reinterpret_cast<std::intptr_t>(array) - reinterpret_cast<std::intptr_t>(l.shift[1]);
    };
    l.to_longitude = from_latitude(l.shift[0]);
    l.to_scope = (l.accuracy[1] ? from_latitude(l.accuracy[1]) : 0) + l.column_stride;
    const Box bounds{l.west, l.south, l.west + l.last_column * l.lon_step,
                     l.south + l.last_row * l.lat_step};
    l.centre = (bounds.west + bounds.east) / 2;
    l.box = bounds.grown(kSlack, kSlack);
}

int64_t floor_within(double position, int64_t high) {
    return static_cast<int64_t>(OneLane::clamp(position, 0, static_cast<double>(high)));
}

int64_t last_mesh(int64_t nodes) { return std::max<int64_t>(nodes - 2, 0); }

// The mesh across the line that `position` lies on, or `mesh` itself if it lies on none.
int64_t mesh_across(double position, int64_t mesh, int64_t nodes, double slack) {
    const double part = position - static_cast<double>(mesh);
    if (part <= slack && mesh > 0) return mesh - 1;
    return part >= 1 - slack && mesh < last_mesh(nodes) ? mesh + 1 : mesh;
}

bool is_beside(const Layer& l, double lon, double lat) {
    return l.box.holds(lon, l.south) || l.box.holds(l.centre, lat);
}

struct Axis {
    int64_t first;
    int width;
    double weights[4];

    // For an axis round the world, which has no border to slide from.
    Axis(Method method, int64_t mesh, double anchor, double position) : width(width_of(method)) {
        first = width == 3 ? static_cast<int64_t>(std::floor(anchor + lead_of(3)))
                           : mesh + static_cast<int64_t>(lead_of(width));
        weigh(width, method == Method::kNatspline, position - static_cast<double>(first), weights);
    }

    // The nodes are chosen for `anchor` in `mesh`, and weighted for `position`.
    Axis(Method method, bool tapered, int64_t nodes, int64_t mesh, double anchor, double position) {
        width = width_of(method);
        if (!tapered && nodes < width) width = static_cast<int>(nodes);
        const int64_t last_start = nodes - width;
        if (width == 3)
            first = mesh < 0 ? -1
                             : floor_within(anchor + lead_of(3),
                                            std::max<int64_t>(last_start + tapered, 0));
        else if (width == 4)
            first = tapered ? mesh - 1 : std::clamp<int64_t>(mesh - 1, 0, last_start);
        else
            first = mesh;
        weigh(width, method == Method::kNatspline, position - static_cast<double>(first), weights);
    }
};

}  // namespace

Field::Field(std::vector<Layer> layers, int channels, bool swapped, Judge judge)
    : layers_(std::move(layers)),
      channels_(channels),
      judge_(std::move(judge)),
      verdicts_(layers_.size()) {
    std::vector<Box> boxes, bands;
    int64_t nodes = 0;
    for (Layer& layer : layers_) {
        derive(layer);
        boxes.push_back(layer.box);
        nodes += layer.rows * layer.columns;
        if (layer.top_level) {
            bands.push_back(layer.band());
            banded_.push_back(&layer);
        }
    }
    index_ = Index(boxes);
    bands_ = Index(bands);
    nowhere_ =
        *std::max_element(layers_.begin(), layers_.end(), [](const Layer& a, const Layer& b) {
            return std::min(a.rows, a.stored_columns) < std::min(b.rows, b.stored_columns);
        });
    nowhere_.turned_west = kNaN;
    view_.all_regular = true;
    view_.closed = false;
    for (Layer& layer : layers_) {
        layer.turned_west = layer.west + 360 * std::round((index_.centre() - layer.centre) / 360);
        view_.closed |= layer.period > 0;
        view_.all_regular &= is_regular(layer, nowhere_, 4);
    }
    view_.layers = layers_.data();
    view_.nowhere = &nowhere_;
    view_.owners = index_.owners();
    view_.raster = index_.top();
    view_.centre = index_.centre();
    view_.single = layers_.size() == 1;
    view_.swapped = swapped;
    view_.large = nodes > 250'000;
    // A huge field may be mapped from disk, so it is not searched. Its points wait for memory,
    // which hides the cost of looking for zeros at each.
    view_.wary = std::any_of(layers_.begin(), layers_.end(), [&](const Layer& layer) {
        if (channels == 1) return std::isfinite(layer.limit);
        return layer.may_have_filler && (nodes > 2'000'000 || has_zeros(layer));
    });
}

const Layer* Field::first_holding(double lon, double lat) const {
    for (const auto id : index_.near(lon, lat))
        if (layers_[id].box.holds(lon, lat)) return &layers_[id];
    return &nowhere_;
}

const Layer* first_holding(const Field& field, double lon, double lat) {
    return field.first_holding(lon, lat);
}

bool Field::has_values(const Layer& l, int64_t row, int64_t column) const {
    const float a = node(l, l.shift[0], row, column), b = node(l, l.shift[1], row, column);
    return std::isfinite(a) && std::isfinite(b) && !(a == l.shift_mark && b == l.shift_mark) &&
           std::abs(a) <= l.limit;
}

bool Field::is_zero(const Layer& l, int64_t row, int64_t column) const {
    return node(l, l.shift[1], row, column) == 0 && node(l, l.shift[0], row, column) == 0;
}

bool Field::has_zeros(const Layer& l) const {
    for (int64_t row = 0; row < l.rows; ++row)
        for (int64_t column = 0; column < l.columns; ++column)
            if (is_zero(l, row, column)) return true;
    return false;
}

// Threads that race ask twice, and get the same answer.
bool Field::has_filler(const Layer& l) const {
    const int number = static_cast<int>(&l - layers_.data());
    std::atomic<Verdict>& verdict = verdicts_[number];
    if (verdict.load(std::memory_order_relaxed) == kUnasked)
        verdict = judge_(number) ? kFiller : kReal;
    return verdict.load(std::memory_order_relaxed) == kFiller;
}

bool Field::has_shift(const Layer& l, int64_t row, int64_t column) const {
    return has_values(l, row, column) &&
           !(view_.wary && l.may_have_filler && is_zero(l, row, column) && has_filler(l));
}

bool Field::has_accuracy_mark(const Layer& l, int64_t row, int64_t column) const {
    return channels_ == 2 && l.accuracy[0] && node(l, l.accuracy[0], row, column) == kMark &&
           node(l, l.accuracy[1], row, column) == kMark;
}

bool Field::is_valid(const Layer& l, int64_t row, int64_t column) const {
    const int64_t north = std::min(row + 1, l.rows - 1), east = std::min(column + 1, l.columns - 1);
    return !has_accuracy_mark(l, row, east) && has_shift(l, row, column) &&
           has_shift(l, row, east) && has_shift(l, north, column) && has_shift(l, north, east);
}

bool Field::find_mesh(Place& p, bool band) const {
    const Layer& l = *p.layer;
    const double x_slack = kSlack * l.columns_per_degree, y_slack = kSlack * l.rows_per_degree;
    p.column = floor_within(p.x, last_mesh(l.columns));
    p.row = floor_within(p.y, last_mesh(l.rows));
    if (!is_valid(l, p.row, p.column)) {
        // A line between a valid and an excluded mesh is valid.
        const int64_t column = mesh_across(p.x, p.column, l.columns, x_slack);
        const int64_t row = mesh_across(p.y, p.row, l.rows, y_slack);
        if (column == p.column && row == p.row) return false;
        if (is_valid(l, p.row, column)) {
            p.column = column;
        } else if (is_valid(l, row, p.column)) {
            p.row = row;
        } else if (is_valid(l, row, column)) {
            p.column = column;
            p.row = row;
        } else {
            return false;
        }
    }
    if (band) {  // the band is valid where the mesh beside it is
        if (p.x < -x_slack) p.column = -1;
        if (p.x > l.last_column + x_slack) p.column = l.columns - 1;
        if (p.y < -y_slack) p.row = -1;
        if (p.y > l.last_row + y_slack) p.row = l.rows - 1;
    }
    return true;
}

Status Field::locate(double lon, double lat, bool taper, Place& place) const {
    const auto served_by = [&](const Layer& layer, bool band) {
        place = {&layer, layer.column_at(lon), layer.row_at(lat), 0, 0};
        Place beside{layer.twin, place.x, place.y, 0, 0};
        return find_mesh(place, band) && (!layer.twin || layer.twin_field->find_mesh(beside, band));
    };
    Status status = kOutside;
    for (const auto id : index_.near(lon, lat)) {
        if (!layers_[id].box.holds(lon, lat)) continue;
        if (served_by(layers_[id], false)) return kOk;
        status = kExcluded;
    }
    if (!taper || status != kOutside) return status;
    // A grid that the point lies beside comes before one that reaches it only with a corner.
    for (const bool beside : {true, false})
        for (const auto id : bands_.near(lon, lat)) {
            const Layer& layer = *banded_[id];
            if (layer.band().holds(lon, lat) && is_beside(layer, lon, lat) == beside &&
                served_by(layer, true))
                return kTapered;
        }
    return status;
}

void Field::rule_out(const double* lon, const double* lat, const int* listed, int count,
                     std::uint8_t* status) const {
    const Layer& l = layers_[0];
    const double x_slack = 2 * kSlack * l.columns_per_degree,
                 y_slack = 2 * kSlack * l.rows_per_degree;
    for (int n = 0; n < count; ++n) {
        const int i = listed[n];
        if (!(std::abs(lon[i]) <= 360 && std::abs(lat[i]) <= 90)) continue;
        const double x = l.column_at(lon[i]), y = l.row_at(lat[i]);
        const int64_t column = floor_within(x, last_mesh(l.columns)),
                      row = floor_within(y, last_mesh(l.rows));
        const bool beyond = std::min(std::min(x, l.last_column - x) + x_slack,
                                     std::min(y, l.last_row - y) + y_slack) < 0;
        const bool off_lines = (std::abs(x - static_cast<double>(column) - 0.5) < 0.5 - x_slack) &&
                               (std::abs(y - static_cast<double>(row) - 0.5) < 0.5 - y_slack);
        if (beyond)
            status[i] = kOutside;
        else if (off_lines && !is_valid(l, row, column))
            status[i] = kExcluded;
    }
}

void Field::interpolate(const Place& p, Rules rules, double x, double y, double* shift) const {
    const Layer& l = *p.layer;
    const bool tapered = rules.taper && l.top_level;
    const Axis along = l.period ? Axis(rules.method, p.column, p.x, x)
                                : Axis(rules.method, tapered, l.columns, p.column, p.x, x);
    const Axis up(rules.method, tapered, l.rows, p.row, p.y, y);
    const auto is_real = [&](int64_t row, int64_t column) {
        return row >= 0 && row < l.rows && (l.period || (column >= 0 && column < l.columns));
    };
    if (width_of(rules.method) > 2)
        for (int64_t row = up.first; row < up.first + up.width; ++row)
            for (int64_t column = along.first; column < along.first + along.width; ++column)
                if (is_real(row, column) && !has_shift(l, row, column))
                    return interpolate(p, {Method::kBilinear, rules.taper}, x, y, shift);
    double sum[2] = {0, 0};
    blend<2>(along.width, along.weights, up.width, up.weights, sum,
             [&](int j, int i, double* values) {
                 const int64_t row = up.first + j, column = along.first + i;
                 for (int c = 0; c < 2; ++c)
                     values[c] = is_real(row, column) ? node(l, l.shift[c], row, column) : 0;
             });
    for (int c = 0; c < channels_; ++c) shift[c] = l.scale[c] * sum[c];
}

Status Field::shift_at(double lon, double lat, Rules rules, double* shift) const {
    Place place;
    const Status status = locate(lon, lat, rules.taper, place);
    if (status <= kTapered) interpolate(place, rules, place.x, place.y, shift);
    return status;
}

// Always bilinear, since a wider stencil could overshoot to a negative accuracy.
void Field::accuracy_at(double lon, double lat, bool taper, double* accuracy) const {
    accuracy[0] = accuracy[1] = kNaN;
    Place p;
    if (locate(lon, lat, taper, p) != kOk || !p.layer->accuracy[0]) return;
    const Layer& l = *p.layer;
    const double x = std::clamp(p.x - static_cast<double>(p.column), 0.0, 1.0);
    const double y = std::clamp(p.y - static_cast<double>(p.row), 0.0, 1.0);
    const int64_t east = std::min(p.column + 1, l.columns - 1),
                  north = std::min(p.row + 1, l.rows - 1);
    const auto known = [&](int c, int64_t row, int64_t column) {
        const double value = node(l, l.accuracy[c], row, column);
        return value > 0 && std::isfinite(value) ? value : kNaN;  // files write 0 or -1 for unknown
    };
    double sum[2] = {0, 0}, total = 0;
    for (int corner = 0; corner < 4; ++corner) {
        const int64_t row = corner & 2 ? north : p.row, column = corner & 1 ? east : p.column;
        const double weight = (corner & 2 ? y : 1 - y) * (corner & 1 ? x : 1 - x);
        // Three corners of a valid mesh may carry the marks of its neighbours.
        if (weight < 1e-9 || has_accuracy_mark(l, row, column)) continue;
        total += weight;
        for (int c = 0; c < 2; ++c) sum[c] += weight * known(c, row, column);
    }
    for (int c = 0; c < 2; ++c) accuracy[c] = total > 0 ? sum[c] / total : known(c, p.row, east);
}

}  // namespace gridshift
