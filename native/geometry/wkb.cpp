// Walks well-known binary (WKB), as ISO 13249-3 defines it and as PostGIS extends it, and the
// header that GeoPackage puts before it.
#include "geometry/binary.hpp"

namespace gridshift {
namespace {

constexpr std::uint32_t kExtendedZ = 1u << 31, kExtendedM = 1u << 30, kExtendedSrid = 1u << 29;

enum WkbType : std::uint32_t {
    kPoint = 1,
    kLineString = 2,
    kPolygon = 3,
    kMultiPoint = 4,
    kMultiLineString = 5,
    kMultiPolygon = 6,
    kCollection = 7,
    kCircularString = 8,
    kCompoundCurve = 9,
    kCurvePolygon = 10,
    kMultiCurve = 11,
    kMultiSurface = 12,
    kPolyhedralSurface = 15,
    kTin = 16,
    kTriangle = 17,
};

struct Point {
    double x, y;
};

// Extends the envelope to the arc from a through b to c, which may reach beyond all three.
void extend_by_arc(Point a, Point b, Point c, Envelope& box) {
    // Work relative to a, which keeps the digits of large coordinates.
    b = {b.x - a.x, b.y - a.y};
    c = {c.x - a.x, c.y - a.y};
    const bool is_circle = c.x == 0 && c.y == 0;
    const double turn = b.x * c.y - b.y * c.x;
    const double bb = b.x * b.x + b.y * b.y, cc = c.x * c.x + c.y * c.y;
    if (!is_circle && !(std::abs(turn) > 1e-12 * (bb + cc))) return;  // straight
    const Point centre =
        is_circle ? Point{b.x / 2, b.y / 2}
                  : Point{(c.y * bb - b.y * cc) / (2 * turn), (b.x * cc - c.x * bb) / (2 * turn)};
    const double radius = std::hypot(centre.x, centre.y);
    for (const Point step : {Point{radius, 0}, {-radius, 0}, {0, radius}, {0, -radius}}) {
        const Point extreme{centre.x + step.x, centre.y + step.y};
        // The arc is the part of the circle on b's side of the chord.
        if (is_circle || (extreme.x * c.y - extreme.y * c.x) * turn > 0) {
            box.x.add(a.x + extreme.x);
            box.y.add(a.y + extreme.y);
        }
    }
}

class WkbWalker {
public:
    WkbWalker(ByteCursor bytes, VertexVisitor& visitor, const WkbOptions& options)
        : bytes_(bytes), visitor_(visitor), options_(options) {}

    void walk_geometry(int depth, bool is_face = false) {
        if (depth > options_.max_depth)
            throw Damage{"its geometry is nested deeper than the limit of " +
                         std::to_string(options_.max_depth)};
        const std::uint32_t type = read_header();
        switch (type) {
            case kPoint:
                return walk_point();
            case kLineString:
                return walk_line(false);
            case kCircularString:
                return walk_line(true);
            case kPolygon:
            case kTriangle:
                for (auto rings = read_integer(); rings; --rings)
                    walk_line(false, options_.reversal == Reversal::kRings ||
                                         (options_.reversal == Reversal::kFaces && is_face));
                return;
            case kMultiPoint:
            case kMultiLineString:
            case kMultiPolygon:
            case kCollection:
            case kCompoundCurve:
            case kCurvePolygon:
            case kMultiCurve:
            case kMultiSurface:
            case kPolyhedralSurface:
            case kTin:
                for (auto parts = read_integer(); parts; --parts)
                    walk_geometry(depth + 1, type == kPolyhedralSurface || type == kTin);
                return;
            default:
                throw Damage{"its geometry is of an unknown type"};
        }
    }

private:
    std::uint32_t read_integer() { return load<std::uint32_t>(bytes_.take(4), little_); }
    Point point_at(const std::uint8_t* xy) const {
        return {load<double>(xy, little_), load<double>(xy + 8, little_)};
    }
    void visit_path(std::uint8_t* xy, std::size_t count) {
        std::uint8_t* const z = has_z_ && count ? xy + 16 : nullptr;
        visitor_.visit({xy, vertex_bytes_}, {z, vertex_bytes_}, count, little_);
        visitor_.end_path();
    }

    // Reads a part's header and returns its WkbType. Every part has its own byte order and
    // dimensions.
    std::uint32_t read_header() {
        const std::uint8_t order = *bytes_.take(1);
        if (order > 1) throw Damage{"its geometry is not well-known binary"};
        little_ = order == 1;
        const std::uint32_t code = read_integer();
        const std::uint32_t iso = code & ~(kExtendedZ | kExtendedM | kExtendedSrid);
        const std::uint32_t thousands = iso / 1000;
        has_z_ = (code & kExtendedZ) || thousands == 1 || thousands == 3;
        const bool has_m = (code & kExtendedM) || thousands >= 2;
        vertex_bytes_ = 16 + (has_z_ ? 8 : 0) + (has_m ? 8 : 0);
        if (code & kExtendedSrid) {
            std::uint8_t* const srid = bytes_.take(4);
            if (visitor_.writes()) store(srid, options_.srs_id, little_);
        }
        return thousands > 3 ? 0 : iso % 1000;
    }

    void walk_point() {
        std::uint8_t* const xy = bytes_.take(vertex_bytes_);
        const Point given = point_at(xy);
        const bool is_empty = std::isnan(given.x) && std::isnan(given.y);
        if (!is_empty) visit_path(xy, 1);
    }

    void walk_line(bool is_arcs, bool is_reversed = false) {
        const std::size_t count = read_integer();
        std::uint8_t* const first = bytes_.take(count, vertex_bytes_);
        const auto vertex = [&](std::size_t n) { return first + n * vertex_bytes_; };
        visit_path(first, count);
        for (std::size_t n = 0; is_reversed && n < count / 2; ++n)
            std::swap_ranges(vertex(n), vertex(n + 1), vertex(count - 1 - n));
        if (!is_arcs || !visitor_.writes()) return;
        for (std::size_t n = 2; n < count; n += 2)
            extend_by_arc(point_at(vertex(n - 2)), point_at(vertex(n - 1)), point_at(vertex(n)),
                          visitor_.box);
    }

    ByteCursor bytes_;
    VertexVisitor& visitor_;
    const WkbOptions& options_;
    bool little_ = true, has_z_ = false;
    std::size_t vertex_bytes_ = 16;
};

}  // namespace

void walk_wkb(ByteCursor bytes, VertexVisitor& visitor, const WkbOptions& options) {
    WkbWalker(bytes, visitor, options).walk_geometry(1);
}

void walk_geopackage_blob(ByteCursor bytes, VertexVisitor& visitor, const WkbOptions& options) {
    // How many numbers the envelope has, by its code: none, xy, xyz, xym and xyzm.
    static constexpr std::size_t kEnvelopeNumbers[] = {0, 4, 6, 6, 8};
    std::uint8_t* const header = bytes.take(8);
    const std::uint8_t flags = header[3];
    const bool little = flags & 1;
    const int envelope_code = (flags >> 1) & 7;
    if (header[0] != 'G' || header[1] != 'P' || header[2] != 0 || envelope_code > 4)
        throw Damage{"its geometry has no GeoPackage header"};
    if (flags & 0x20) throw Damage{"its geometry is of a vendor's own type"};
    std::uint8_t* const envelope = bytes.take(kEnvelopeNumbers[envelope_code], 8);
    walk_wkb(bytes, visitor, options);
    if (!visitor.writes()) return;

    store(header + 4, options.srs_id, little);
    const auto put = [&](int axis, const Range& range) {
        if (range.empty()) return;
        store(envelope + 16 * axis, range.low(), little);
        store(envelope + 16 * axis + 8, range.high(), little);
    };
    if (envelope_code == 0) return;
    put(0, visitor.box.x);
    put(1, visitor.box.y);
    if (envelope_code == 2 || envelope_code == 4) put(2, visitor.box.z);
}

}  // namespace gridshift
