// Reverses the rings, triangle strips and fans in the records of a .shp file.
#include <numeric>

#include "geometry/binary.hpp"

namespace gridshift {
namespace {

enum PartType : std::uint32_t { kStrip = 0, kFan = 1, kRing = 5 };

// The parts of a new record, and for each of its vertices the index in the old one.
struct Parts {
    std::vector<std::uint32_t> starts, types, order;

    // Adds a part with the vertices from `first` up to `end`, and returns the first of them.
    auto add(std::uint32_t type, std::uint32_t first, std::uint32_t end) {
        starts.push_back(static_cast<std::uint32_t>(order.size()));
        types.push_back(type);
        order.resize(order.size() + (end - first));
        const auto added = order.begin() + starts.back();
        std::iota(added, order.end(), first);
        return added;
    }

    void add_reversed(std::uint32_t type, std::uint32_t first, std::uint32_t end) {
        const std::uint32_t count = end - first;
        // A strip's triangles turn left and right by turns, so an even strip that is read backwards
        // faces as before. Instead its first triangle is split off, which turns all the others.
        const bool is_split = type == kStrip && count % 2 == 0 && count > 2;
        const auto added = add(type, first, is_split ? first + 3 : end);
        const bool keeps_hub = type == kFan && count > 0;
        std::reverse(added + keeps_hub, order.end());
        if (is_split) add(type, first + 1, end);
    }
};

void append(std::vector<std::uint8_t>& out, const std::uint8_t* from, std::size_t size) {
    out.insert(out.end(), from, from + size);
}

void append_integer(std::vector<std::uint8_t>& out, std::size_t value) {
    out.resize(out.size() + 4);
    store(out.data() + out.size() - 4, static_cast<std::uint32_t>(value));
}

}  // namespace

void append_reversed_shape_record(ByteCursor bytes, std::vector<std::uint8_t>& out) {
    const std::size_t start = out.size();
    const auto copy = [&](std::size_t size) { append(out, bytes.take(size), size); };
    copy(12);  // its number, length and type
    const auto type = load<std::uint32_t>(out.data() + start + 8);
    const bool is_patch = type == kMultiPatchShape;
    if (!is_patch && type % 10 != kPolygonShape) return copy(bytes.left());

    copy(32);  // its box
    const auto part_count = load<std::uint32_t>(bytes.take(4));
    const auto count = load<std::uint32_t>(bytes.take(4));
    const std::uint8_t* const starts = bytes.take(part_count, 4);
    const std::uint8_t* const types = is_patch ? bytes.take(part_count, 4) : nullptr;
    const std::uint8_t* const xy = bytes.take(count, 16);
    const auto start_of = [&](std::size_t part) {
        return part < part_count ? load<std::uint32_t>(starts + 4 * part) : count;
    };
    Parts parts;
    parts.order.resize(std::min(start_of(0), count));  // vertices before the first part stay
    std::iota(parts.order.begin(), parts.order.end(), 0);
    for (std::size_t n = 0; n < part_count; ++n) {
        if (start_of(n) > start_of(n + 1) || start_of(n + 1) > count)
            throw Damage{"its parts are out of order"};
        parts.add_reversed(types ? load<std::uint32_t>(types + 4 * n) : std::uint32_t{kRing},
                           start_of(n), start_of(n + 1));
    }

    append_integer(out, parts.starts.size());
    append_integer(out, parts.order.size());
    for (const auto first : parts.starts) append_integer(out, first);
    if (is_patch)
        for (const auto part_type : parts.types) append_integer(out, part_type);
    const auto append_in_order = [&](const std::uint8_t* values, std::size_t each) {
        for (const auto index : parts.order) append(out, values + each * index, each);
    };
    append_in_order(xy, 16);
    // Z and M each have a range and then their values. M may be left out even where the type has
    // it.
    const int arrays = type == kPolygonShape ? 0 : type / 10 == 2 ? 1 : 2;
    for (int n = 0; n < arrays && bytes.left() >= 16 + 8 * std::size_t{count}; ++n) {
        copy(16);
        append_in_order(bytes.take(count, 8), 8);
    }
    copy(bytes.left());
    store(out.data() + start + 4, static_cast<std::uint32_t>((out.size() - start - 8) / 2), false);
}

}  // namespace gridshift
