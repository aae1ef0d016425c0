// The vector operations that the block path is written in, in their portable form with one lane.
// block_avx2.cpp has the same operations on four lanes.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>

#include "inlining.hpp"

namespace gridshift {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

// Reads a float32 that comes straight from a file, so may be unaligned or in the other byte order.
static GRIDSHIFT_INLINE float read_node(const char* address, bool swapped) {
    std::uint32_t bits;
    std::memcpy(&bits, address, sizeof bits);
    if (swapped) bits = bits >> 24 | (bits >> 8 & 0xff00) | (bits << 8 & 0xff0000) | bits << 24;
    float value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

struct OneLane {
    static constexpr int kCount = 1;
    using Value = double;
    using Mask = bool;

    static Value load(const double* from) { return *from; }
    static void store(double* to, Value v) { *to = v; }
    static void store_integers(std::int32_t* to, Value v) { *to = static_cast<std::int32_t>(v); }
    template <class Get>
    static Value gather(Get get) {
        return get(0);
    }
    static void store_integers(std::int64_t* to, Value v) { *to = static_cast<std::int64_t>(v); }

    // Nodes as the file stores them, read from address(lane): one float, or two side by side.
    using RawNode = float;
    using NodeMask = bool;
    template <class Address>
    static RawNode read(Address address, bool swapped) {
        return read_node(address(0), swapped);
    }
    template <class Address>
    static void read_pair(Address address, bool swapped, RawNode& first, RawNode& second) {
        first = read_node(address(0), swapped);
        second = read_node(address(0) + 4, swapped);
    }
    static Value widen(RawNode v) { return v; }
    static NodeMask equals(RawNode v, float mark) { return v == mark; }
    static NodeMask exceeds(RawNode v, float largest_value) { return std::abs(v) > largest_value; }
    static Mask to_mask(NodeMask m) { return m; }

    static Value maximum(Value a, Value b) { return a > b ? a : b; }  // b if either is NaN
    static Value abs(Value v) { return std::abs(v); }
    static Value whole_turns(Value degrees) {  // the test spares most points a library call
        return std::abs(degrees) < 179 ? 0 : std::nearbyint(degrees * (1.0 / 360));
    }
    static Value clamp(Value v, Value low, Value high) {  // NaN gives low
        return v > low ? (v < high ? v : high) : low;
    }
    static Value floor_of(Value v) { return static_cast<std::int32_t>(v); }  // v is not negative
    static Mask at_most(Value a, Value b) { return a <= b; }
    static Mask unequal(Value a, Value b) { return a != b; }         // true for NaN
    static Mask differ(Value a, Value b) { return a < b || a > b; }  // false for NaN
    static Mask both(Mask a, Mask b) { return a && b; }
    static Mask either(Mask a, Mask b) { return a || b; }
    static Value select(Mask m, Value yes, Value no) { return m ? yes : no; }
    static Value nan_where(Mask m, Value v) { return m ? kNaN : v; }
    static int lane_bits(Mask m) { return m; }
    static void prefetch(const char*) {}
};

}  // namespace gridshift
