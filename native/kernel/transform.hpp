// Shifts arrays of points.
#pragma once

#include <cstddef>
#include <functional>

#include "field.hpp"

namespace gridshift {

enum class Direction { kForward, kInverse, kOneStep };

constexpr int kBlock = 256;  // points; a block's working arrays stay in the first-level cache
constexpr int kWidestVector = 4;
constexpr double kPlainLongitude = 540;  // beyond this, whole turns are taken off first

// An output array may be its input array. Heights and accuracies may be null.
struct Points {
    const double *lon, *lat, *height;
    double *out_lon, *out_lat, *out_height;
    std::uint8_t* status;
    double *lon_accuracy, *lat_accuracy;
};

struct Job {
    const Field *horizontal, *vertical;  // one may be null; without the first, give heights
    const FieldView *horizontal_view, *vertical_view;
    Rules rules;
    Direction direction;
    bool heights_at_target;  // else at the source
    bool careful_heights;    // their scope is not simply that of the sub-grid in use
    bool keep;               // a point without a value keeps its input instead of becoming NaN
};

// Shifts the ordinary points among `count` (a multiple of kWidestVector, at most kBlock).
// The others are copied unchanged and listed in `declined`; returns their number.
using BlockFunction = int (*)(const Job& job, const Points& points, int count, int* declined);
int shift_block_portable(const Job& job, const Points& points, int count, int* declined);
int shift_block_avx2(const Job& job, const Points& points, int count, int* declined);

double plain_longitude(double lon);

bool has_avx2();
// Chooses the AVX2 path, if there is one, or the portable one. Returns whether AVX2 is in use.
bool use_avx2(bool wanted);
bool uses_avx2();

void transform_point(const Job& job, const Points& point);
// Calls `interrupted` now and then on the calling thread. Returns false once that says yes.
bool transform(const Job& job, const Points& points, std::size_t count, int threads,
               const std::function<bool()>& interrupted);

}  // namespace gridshift
