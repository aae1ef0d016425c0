// The kernel's entry points, which shift arrays of points through a grid.
//
// Points go through the block path (block.hpp), which is vectorised and handles the ordinary ones.
// It defers the rest to the general path (field.cpp, inverse.cpp), which takes one point at a time
// and knows every rule.
#pragma once

#include <cstddef>
#include <functional>

#include "field.hpp"

namespace gridshift {

enum class Direction { kForward, kInverse, kOneStep };

constexpr int kBlockSize = 256;  // points; a block's working arrays stay in the first-level cache
constexpr int kWidestVector = 4;
constexpr double kMaxUnreducedLongitude = 540;  // degrees; see reduce_longitude

// The input and output arrays of a call. An output array may be its input array. Heights and
// accuracies may be null.
struct PointArrays {
    const double *lon, *lat, *height;
    double *out_lon, *out_lat, *out_height;
    std::uint8_t* status;
    double *lon_accuracy, *lat_accuracy;
};

// The grid, direction and options of a call, which are the same for all its points.
struct ShiftTask {
    // One may be null. Without `horizontal`, the points must have heights.
    const ShiftField *horizontal, *vertical;
    const FieldView *horizontal_view, *vertical_view;
    Interpolation interpolation;
    Direction direction;
    bool heights_at_target;  // read height shifts at the target position, not at the source
    bool defers_heights;     // only some sub-grids have heights, so the general path must find them
    bool keep;               // a point without a value keeps its input instead of becoming NaN
};

// Shifts the ordinary points among `count` (a multiple of kWidestVector, at most kBlockSize).
// Copies the others unchanged, lists their indices in `deferred`, and returns how many they are.
using BlockFunction = int (*)(const ShiftTask& task, const PointArrays& points, int count,
                              int* deferred);
int shift_block_portable(const ShiftTask& task, const PointArrays& points, int count,
                         int* deferred);
int shift_block_avx2(const ShiftTask& task, const PointArrays& points, int count, int* deferred);

// Takes whole turns off a longitude beyond kMaxUnreducedLongitude, and returns any other as it is.
double reduce_longitude(double lon);

// True if this build has AVX2 code and the processor can run it.
bool has_avx2();
// Chooses the AVX2 path, if there is one, or the portable one. Returns whether AVX2 is in use.
bool use_avx2(bool wanted);
bool uses_avx2();

// Shifts a single point, without the cost of threads or of checks for Ctrl-C.
void transform_point(const ShiftTask& task, const PointArrays& point);
// Shifts `count` points on up to `threads` threads. Calls `interrupted` now and then on the calling
// thread, and stops and returns false if that returns true. An exception on any thread stops all of
// them, and is rethrown here.
bool transform(const ShiftTask& task, const PointArrays& points, std::size_t count, int threads,
               const std::function<bool()>& interrupted);

}  // namespace gridshift
