// What the walkers of WKB, Shapefile records and GeoJSON share: lists of vertices, envelopes,
// reading of bytes within bounds, and the error for bad input.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <string>
#include <vector>

namespace gridshift {

constexpr double kNoValue = std::numeric_limits<double>::quiet_NaN();

// Thrown for malformed input. `where` is a feature's index or, in JSON, a byte's offset.
struct Damage {
    std::string cause;
    std::size_t where = 0;
};

// The vertices of some features, in the file's order. z is NaN where there is none.
struct Vertices {
    std::vector<double> x, y, z;
    std::vector<std::int64_t> feature_starts{0};  // each feature's first vertex, then the total
    std::vector<std::int64_t> path_starts{0};     // the same of each line, ring or single point

    void add(double east, double north, double up) {
        x.push_back(east);
        y.push_back(north);
        z.push_back(up);
    }
    void end_path() {
        const auto count = static_cast<std::int64_t>(x.size());
        if (count > path_starts.back()) path_starts.push_back(count);
    }
    void end_feature() {
        end_path();
        feature_starts.push_back(path_starts.back());
    }
};

// The new coordinates of the vertices, in the same order.
struct ShiftedVertices {
    const double *x, *y, *z;
    std::size_t count;
};

// The least and greatest of some values, ignoring NaN. Both are NaN until a value is added.
struct Range {
    double low = kNoValue, high = kNoValue;

    void add(double value) {
        if (value < low || std::isnan(low)) low = value;
        if (value > high || std::isnan(high)) high = value;
    }
    bool empty() const { return std::isnan(low); }
};

// The bounding box of a geometry.
struct Envelope {
    Range x, y, z;
};

inline bool is_little_endian() {
    const std::uint16_t one = 1;
    return *reinterpret_cast<const std::uint8_t*>(&one) == 1;
}

template <class T>
T load(const std::uint8_t* from, bool little = true) {
    std::uint8_t bytes[sizeof(T)];
    std::memcpy(bytes, from, sizeof(T));
    if (little != is_little_endian()) std::reverse(bytes, bytes + sizeof(T));
    T value;
    std::memcpy(&value, bytes, sizeof(T));
    return value;
}

template <class T>
void store(std::uint8_t* to, T value, bool little = true) {
    std::memcpy(to, &value, sizeof(T));
    if (little != is_little_endian()) std::reverse(to, to + sizeof(T));
}

// The bytes of one feature, handed out from the front and never past their end.
class ByteCursor {
public:
    ByteCursor(std::uint8_t* first, std::size_t size) : at_(first), left_(size) {}

    std::size_t left() const { return left_; }
    std::uint8_t* take(std::size_t count, std::size_t each = 1) {
        if (count > left_ / each) throw Damage{"its geometry is cut short"};
        std::uint8_t* const taken = at_;
        at_ += count * each;
        left_ -= count * each;
        return taken;
    }

private:
    std::uint8_t* at_;
    std::size_t left_;
};

// Receives every vertex of some binary features. Without `shifted`, it only collects the vertices.
// With it, it overwrites them with the new ones, and collects each feature's envelope.
class VertexVisitor {
public:
    explicit VertexVisitor(const ShiftedVertices* shifted) : shifted_(shifted) {}

    bool writes() const { return shifted_ != nullptr; }

    // `xy` is two doubles, and `z` one or null.
    void visit(std::uint8_t* xy, std::uint8_t* z, bool little) {
        if (!shifted_) {
            found.add(load<double>(xy, little), load<double>(xy + 8, little),
                      z ? load<double>(z, little) : kNoValue);
            return;
        }
        if (next_ == shifted_->count) throw Damage{"it has more vertices than were shifted"};
        store(xy, shifted_->x[next_], little);
        store(xy + 8, shifted_->y[next_], little);
        box.x.add(shifted_->x[next_]);
        box.y.add(shifted_->y[next_]);
        if (z && !std::isnan(shifted_->z[next_])) {
            store(z, shifted_->z[next_], little);
            box.z.add(shifted_->z[next_]);
        }
        ++next_;
    }

    void end_path() { found.end_path(); }
    void end_feature() {
        if (!shifted_) return found.end_feature();
        boxes.insert(boxes.end(),
                     {box.x.low, box.y.low, box.z.low, box.x.high, box.y.high, box.z.high});
        box = Envelope();
    }

    Envelope box;  // of the feature so far
    Vertices found;
    std::vector<double> boxes;  // for each feature, its least x, y and z, then its greatest

private:
    const ShiftedVertices* shifted_;
    std::size_t next_ = 0;
};

}  // namespace gridshift
