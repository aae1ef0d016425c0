// Cuts the points into blocks, shares the blocks among threads, and sends the points that the block
// path defers through the general path.
#include "transform.hpp"

#include <algorithm>
#include <chrono>
#include <future>
#include <system_error>

#include "inverse.hpp"

#if defined(GRIDSHIFT_AVX2) && defined(_MSC_VER)
#include <intrin.h>
#endif

namespace gridshift {
namespace {

BlockFunction best_block_function([[maybe_unused]] bool avx2) {
#ifdef GRIDSHIFT_AVX2
    if (avx2 && has_avx2()) return shift_block_avx2;
#endif
    return shift_block_portable;
}

std::atomic<BlockFunction> block_function{best_block_function(true)};

PointArrays offset_by(const PointArrays& p, std::size_t by) {
    const auto offset = [by](auto* array) { return array ? array + by : nullptr; };
    return {offset(p.lon),     offset(p.lat),          offset(p.height),
            offset(p.out_lon), offset(p.out_lat),      offset(p.out_height),
            offset(p.status),  offset(p.lon_accuracy), offset(p.lat_accuracy)};
}

// Shifts one point in place by the general path. If it gets no value, it is left unchanged.
Status shift_by_general_path(const ShiftTask& task, double& lon, double& lat, double* height) {
    if (!std::isfinite(lon) || !(std::abs(lat) <= 90) || (height && !std::isfinite(*height)))
        return kInvalid;
    const double reduced_lon = reduce_longitude(lon),
                 sign = task.direction == Direction::kForward ? 1 : -1;
    double source_lon = reduced_lon, source_lat = lat, shift[2] = {0, 0}, height_shift = 0;
    if (!task.horizontal) {
        const Status status =
            task.vertical->shift_at(reduced_lon, lat, task.interpolation, &height_shift);
        if (status <= kInexact) *height += sign * height_shift;
        return status;
    }
    Status status = task.direction == Direction::kInverse
                        ? invert(*task.horizontal, task.interpolation, source_lon, source_lat)
                        : task.horizontal->shift_at(reduced_lon, lat, task.interpolation, shift);
    if (status <= kInexact && height && task.vertical) {
        const double forward_factor = task.direction == Direction::kForward;
        // A target just beyond the height shifts' extent takes the height shift at its source.
        if (!task.heights_at_target ||
            task.vertical->shift_at(reduced_lon + forward_factor * shift[0],
                                    lat + forward_factor * shift[1], task.interpolation,
                                    &height_shift) != kOk)
            status = std::max(status, task.vertical->shift_at(source_lon, source_lat,
                                                              task.interpolation, &height_shift));
    }
    if (status > kInexact) return status;

    const double out_lon = source_lon + sign * shift[0], out_lat = source_lat + sign * shift[1];
    // Shifted over a pole, or by a wild value.
    if (!(std::abs(out_lat) <= 90 && std::abs(shift[0]) <= 180)) return kInvalid;
    if (std::abs(lon) <= 180)
        lon = wrap_near(out_lon, 0);
    else
        lon = lon == reduced_lon ? out_lon : lon + (out_lon - reduced_lon);
    lat = out_lat;
    if (height && task.vertical) *height += sign * height_shift;
    return status;
}

// Fills the accuracy arrays with the grid's accuracies at these source positions.
void add_accuracies(const ShiftTask& task, const PointArrays& p, const double* lon,
                    const double* lat, int count) {
    for (int i = 0; i < count; ++i) {
        double accuracy[2];
        (task.horizontal ? task.horizontal : task.vertical)
            ->accuracy_at(reduce_longitude(lon[i]), lat[i], task.interpolation.taper, accuracy);
        p.lon_accuracy[i] = accuracy[0];
        p.lat_accuracy[i] = accuracy[1];
    }
}

// Runs the block path on fewer points than fill a vector, by repeating the last one.
int shift_padded(const ShiftTask& task, const PointArrays& p, int count, int* deferred) {
    double lon[kWidestVector], lat[kWidestVector], heights[kWidestVector];
    double* const height = p.height ? heights : nullptr;
    for (int i = 0; i < kWidestVector; ++i) {
        const int from = std::min(i, count - 1);
        lon[i] = p.lon[from];
        lat[i] = p.lat[from];
        if (height) height[i] = p.height[from];
    }
    const PointArrays padded{lon, lat, height, lon, lat, height, nullptr, nullptr, nullptr};
    int deferred_count =
        block_function.load(std::memory_order_relaxed)(task, padded, kWidestVector, deferred);
    while (deferred_count && deferred[deferred_count - 1] >= count) --deferred_count;
    std::copy_n(lon, count, p.out_lon);
    std::copy_n(lat, count, p.out_lat);
    if (height) std::copy_n(height, count, p.out_height);
    return deferred_count;
}

// Shifts one block by the block path, and then its deferred points by the general path.
template <class Stop>
void shift_block_fully(const ShiftTask& task, const PointArrays& p, int count, Stop should_stop) {
    const bool is_iterating = task.horizontal && task.direction == Direction::kInverse;
    if (p.lon_accuracy && !is_iterating) add_accuracies(task, p, p.lon, p.lat, count);
    int deferred[kBlockSize + 1];
    const int deferred_count =
        count < kWidestVector
            ? shift_padded(task, p, count, deferred)
            : block_function.load(std::memory_order_relaxed)(task, p, count, deferred);
    std::fill_n(p.status, count, kOk);
    if (task.horizontal && task.horizontal_view->has_one_subgrid && !is_iterating &&
        !task.interpolation.taper)
        task.horizontal->mark_points_without_shift(p.out_lon, p.out_lat, deferred, deferred_count,
                                                   p.status);
    for (int d = 0; d < deferred_count; ++d) {
        // On a grid of wild values, the general inverse can take milliseconds for one point.
        if (is_iterating && d % 16 == 15 && should_stop()) return;
        const int i = deferred[d];
        double* const height = p.height ? p.out_height + i : nullptr;
        if (p.status[i] == kOk || (height && !std::isfinite(*height)))
            p.status[i] = shift_by_general_path(task, p.out_lon[i], p.out_lat[i], height);
        if (p.status[i] <= kInexact || task.keep) continue;
        p.out_lon[i] = p.out_lat[i] = kNaN;
        if (height) *height = kNaN;
    }
    if (!p.lon_accuracy) return;
    if (is_iterating) add_accuracies(task, p, p.out_lon, p.out_lat, count);
    for (int d = 0; d < deferred_count; ++d)
        if (p.status[deferred[d]] > kInexact)
            p.lon_accuracy[deferred[d]] = p.lat_accuracy[deferred[d]] = kNaN;
}

}  // namespace

double reduce_longitude(double lon) {
    return std::abs(lon) <= kMaxUnreducedLongitude ? lon : std::remainder(lon, 360);
}

bool has_avx2() {
#if !defined(GRIDSHIFT_AVX2)
    return false;
#elif defined(_MSC_VER)
    int basic[4], extended[4];
    __cpuid(basic, 1);
    __cpuidex(extended, 7, 0);
    const bool system_saves_registers = (basic[2] >> 27 & 1) && (_xgetbv(0) & 6) == 6;
    return system_saves_registers && (extended[1] >> 5 & 1);
#else
    __builtin_cpu_init();
    return __builtin_cpu_supports("avx2");
#endif
}

bool use_avx2(bool wanted) {
    block_function = best_block_function(wanted);
    return uses_avx2();
}

bool uses_avx2() { return block_function != shift_block_portable; }

void transform_point(const ShiftTask& task, const PointArrays& point) {
    shift_block_fully(task, point, 1, [] { return false; });
}

// Threads live for one call only, so a fork never inherits a pool without its threads.
bool transform(const ShiftTask& task, const PointArrays& points, std::size_t count, int threads,
               const std::function<bool()>& interrupted) {
    using Clock = std::chrono::steady_clock;
    constexpr std::size_t kPointsPerCheck = 8 * kBlockSize;
    constexpr auto kInterruptInterval = std::chrono::milliseconds(50);
    std::atomic<std::size_t> next_unclaimed{0};
    std::atomic<bool> stop{false};

    const auto work = [&](bool checks_interrupt) {
        auto next_check = Clock::now() + kInterruptInterval;
        const auto should_stop = [&] {
            if (checks_interrupt && !stop && Clock::now() > next_check) {
                if (interrupted()) stop = true;
                next_check = Clock::now() + kInterruptInterval;
            }
            return stop.load(std::memory_order_relaxed);
        };
        for (;;) {
            // Long chunks first, so that threads seldom fault in the same fresh page; then short
            // ones, so that the threads end together.
            const std::size_t left = count - std::min(count, next_unclaimed.load());
            const std::size_t chunk =
                std::max<std::size_t>(left / (2 * threads) / kPointsPerCheck, 4) * kPointsPerCheck;
            const std::size_t first = next_unclaimed.fetch_add(chunk);
            if (first >= count) return;
            const std::size_t end = std::min(first + chunk, count);
            for (std::size_t at = first; at < end;) {
                int block_size = static_cast<int>(std::min<std::size_t>(end - at, kBlockSize));
                if (block_size >= kWidestVector) block_size -= block_size % kWidestVector;
                shift_block_fully(task, offset_by(points, at), block_size, should_stop);
                at += block_size;
                if (at % kPointsPerCheck == 0 ? should_stop()
                                              : stop.load(std::memory_order_relaxed))
                    return;
            }
        }
    };

    const auto work_or_stop_all = [&](bool checks_interrupt) {
        try {
            work(checks_interrupt);
        } catch (...) {
            stop = true;
            throw;
        }
    };

    std::vector<std::future<void>> workers;
    try {
        for (int t = 1; t < threads; ++t)
            workers.push_back(std::async(std::launch::async, work_or_stop_all, false));
    } catch (const std::system_error&) {
        // The system has no more threads to give; those that started will do.
    }
    work_or_stop_all(true);
    for (auto& worker : workers) {
        while (worker.wait_for(kInterruptInterval) != std::future_status::ready)
            if (!stop && interrupted()) stop = true;
        worker.get();
    }
    return !stop;
}

}  // namespace gridshift
