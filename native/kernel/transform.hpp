// Shifts arrays of points.
#pragma once

#include <cstddef>
#include <functional>

#include "field.hpp"

namespace gridshift {

enum class Direction { kForward, kInverse, kOneStep };

constexpr int kBlockSize = 256;  // points; a block's working arrays stay in the first-level cache
constexpr int kWidestVector = 4;
constexpr double kMaxUnreducedLongitude = 540;  // beyond this, whole turns are taken off first

// An output array may be its input array. Heights and accuracies may be null.
struct PointArrays {
    const double *lon, *lat, *height;
    double *out_lon, *out_lat, *out_height;
    std::uint8_t* status;
    double *lon_accuracy, *lat_accuracy;
};

struct ShiftTask {
    const ShiftField *horizontal, *vertical;  // one may be null; without the first, give heights
    const FieldView *horizontal_view, *vertical_view;
    Interpolation interpolation;
    Direction direction;
    bool heights_at_target;  // else at the source
    bool defers_heights;     // their scope is not simply that of the sub-grid in use
    bool keep;               // a point without a value keeps its input instead of becoming NaN
};

// Shifts the ordinary points among `count` (a multiple of kWidestVector, at most kBlock).
// The others are copied unchanged and listed in `declined`; returns their number.
using BlockFunction = int (*)(const ShiftTask& task, const PointArrays& points, int count,
                              int* deferred);
int shift_block_portable(const ShiftTask& task, const PointArrays& points, int count,
                         int* deferred);
int shift_block_avx2(const ShiftTask& task, const PointArrays& points, int count, int* deferred);

double reduce_longitude(double lon);

bool has_avx2();
// Chooses the AVX2 path, if there is one, or the portable one. Returns whether AVX2 is in use.
bool use_avx2(bool wanted);
bool uses_avx2();

void transform_point(const ShiftTask& task, const PointArrays& point);
// Calls `interrupted` now and then on the calling thread. Returns false once that says yes.
bool transform(const ShiftTask& task, const PointArrays& points, std::size_t count, int threads,
               const std::function<bool()>& interrupted);

}  // namespace gridshift
