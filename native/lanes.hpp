// The portable "vector": one lane. block_avx2.cpp has the same operations on four.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>

#if defined(_MSC_VER)
#define GRIDSHIFT_INLINE __forceinline
#else
#define GRIDSHIFT_INLINE inline __attribute__((always_inline))
#endif

namespace gridshift {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

// Nodes come straight from a file, so they may be unaligned or in the other byte order.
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
    static void store_whole(std::int64_t* to, Value v) { *to = static_cast<std::int64_t>(v); }
    template <class Get>
    static Value each(Get get) {
        return get(0);
    }
    template <class Address>
    static Value nodes(Address address, bool swapped) {
        return read_node(address(0), swapped);
    }

    static Value abs(Value v) { return std::abs(v); }
    // The turns to take off a longitude. Beyond 540 degrees the block path declines anyway.
    static Value turns(Value degrees) { return (degrees > 180) - (degrees < -180); }
    // The floor of v, kept within 0 .. high. NaN gives 0.
    static Value floor_within(Value v, Value high) {
        return v > 0 ? static_cast<double>(static_cast<std::int64_t>(v < high ? v : high)) : 0;
    }
    static Mask at_most(Value a, Value b) { return a <= b; }
    static Mask below(Value a, Value b) { return a < b; }
    static Mask equal(Value a, Value b) { return a == b; }
    static Mask differ(Value a, Value b) { return a < b || a > b; }  // false for NaN
    static Mask both(Mask a, Mask b) { return a && b; }
    static Mask either(Mask a, Mask b) { return a || b; }
    static Value select(Mask m, Value yes, Value no) { return m ? yes : no; }
    static Value spoil(Mask m, Value v) { return m ? kNaN : v; }
    static int bits(Mask m) { return m; }
    static void prefetch(const char*) {}
};

}  // namespace gridshift
