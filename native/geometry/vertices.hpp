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
class Range {
public:
    void add(double value) {
        low_ = std::min(low_, value);  // which keeps its first argument if the second is NaN
        high_ = std::max(high_, value);
    }
    bool empty() const { return low_ > high_; }
    double low() const { return empty() ? kNoValue : low_; }
    double high() const { return empty() ? kNoValue : high_; }

private:
    double low_ = std::numeric_limits<double>::infinity(), high_ = -low_;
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

// The places of some values that lie `step` bytes apart.
struct Strided {
    std::uint8_t* first;
    std::size_t step;

    std::uint8_t* operator[](std::size_t n) const { return first + n * step; }
};

// Receives every vertex of some binary features. Without `shifted`, it only collects the vertices.
// With it, it overwrites them with the new ones, and collects each feature's envelope.
class VertexVisitor {
public:
    explicit VertexVisitor(const ShiftedVertices* shifted) : shifted_(shifted) {}

    bool writes() const { return shifted_ != nullptr; }

    // Visits `count` vertices. `xy` has two doubles for each, and `z` one or is null.
    void visit(Strided xy, Strided z, std::size_t count, bool little) {
        if (shifted_)
            write(xy, z, count, little);
        else
            read(xy, z, count, little);
    }

    void end_path() { found.end_path(); }
    void end_feature() {
        if (!shifted_) return found.end_feature();
        boxes.insert(boxes.end(), {box.x.low(), box.y.low(), box.z.low(), box.x.high(),
                                   box.y.high(), box.z.high()});
        box = Envelope();
    }

    Envelope box;  // of the feature so far
    Vertices found;
    std::vector<double> boxes;  // for each feature, its least x, y and z, then its greatest

private:
    void read(Strided xy, Strided z, std::size_t count, bool little) {
        const std::size_t first = found.x.size();
        for (auto* axis : {&found.x, &found.y, &found.z}) axis->resize(first + count, kNoValue);
        for (std::size_t n = 0; n < count; ++n) {
            found.x[first + n] = load<double>(xy[n], little);
            found.y[first + n] = load<double>(xy[n] + 8, little);
            if (z.first) found.z[first + n] = load<double>(z[n], little);
        }
    }

    void write(Strided xy, Strided z, std::size_t count, bool little) {
        if (count > shifted_->count - next_) throw Damage{"it has more vertices than were shifted"};
        const double *x = shifted_->x + next_, *y = shifted_->y + next_, *up = shifted_->z + next_;
        Envelope grown = box;  // a local copy, which the stores of bytes cannot alias
        for (std::size_t n = 0; n < count; ++n) {
            grown.x.add(x[n]);
            grown.y.add(y[n]);
            store(xy[n], x[n], little);
            store(xy[n] + 8, y[n], little);
            if (z.first && !std::isnan(up[n])) {
                grown.z.add(up[n]);
                store(z[n], up[n], little);
            }
        }
        box = grown;
        next_ += count;
    }

    const ShiftedVertices* shifted_;
    std::size_t next_ = 0;
};

}  // namespace gridshift
