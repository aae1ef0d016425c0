// Walks the records of a .shp file. M values come last in a record, and are never touched.
#include "geometry/binary.hpp"

namespace gridshift {

void walk_shape_record(ByteCursor bytes, VertexVisitor& visitor) {
    const auto integer = [&]() -> std::size_t { return load<std::uint32_t>(bytes.take(4)); };
    bytes.take(8);  // its number and length
    const std::size_t type = integer();
    if (type == kNullShape) return;
    const bool is_patch = type == kMultiPatchShape, has_z = is_patch || type / 10 == 1;
    const std::size_t base_type = type < 30 ? type % 10 : 0;
    if (base_type == kPointShape) {
        std::uint8_t* const xy = bytes.take(16);
        std::uint8_t* const z = has_z ? bytes.take(8) : nullptr;
        // Esri's "no data" is any number below -1e38. It and NaN both stand for an empty point.
        if (load<double>(xy) >= -1e38 || load<double>(xy + 8) >= -1e38)
            visitor.visit({xy, 16}, {z, 8}, 1, true);
        return;
    }
    if (!is_patch && base_type != kPolyLineShape && base_type != kPolygonShape &&
        base_type != kMultiPointShape)
        throw Damage{"its shape is of the unknown type " + std::to_string(type)};

    std::uint8_t* const box = bytes.take(32);
    const std::size_t parts = base_type == kMultiPointShape ? 0 : integer();
    const std::size_t count = integer();
    const std::uint8_t* const starts = bytes.take(parts, is_patch ? 8 : 4);  // then a patch's types
    if (count == 0) return;
    std::uint8_t* const xy = bytes.take(count, 16);
    std::uint8_t* const z_range = has_z ? bytes.take(16) : nullptr;
    std::uint8_t* const z = has_z ? bytes.take(count, 8) : nullptr;
    for (std::size_t first = 0, next_part = 1; first < count; ++next_part) {
        std::size_t end = parts ? count : first + 1;  // a multipoint's points are not joined
        if (next_part < parts)
            end =
                std::clamp<std::size_t>(load<std::uint32_t>(starts + 4 * next_part), first, count);
        visitor.visit({xy + 16 * first, 16}, {z ? z + 8 * first : nullptr, 8}, end - first, true);
        visitor.end_path();
        first = end;
    }
    if (!visitor.writes()) return;

    store(box, visitor.box.x.low());
    store(box + 8, visitor.box.y.low());
    store(box + 16, visitor.box.x.high());
    store(box + 24, visitor.box.y.high());
    if (!visitor.box.z.empty()) {
        store(z_range, visitor.box.z.low());
        store(z_range + 8, visitor.box.z.high());
    }
}

}  // namespace gridshift
