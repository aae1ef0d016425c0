// Cuts the points into blocks, shares them among threads, and finishes what the blocks decline.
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

std::atomic<BlockFunction> shift_block{best_block_function(true)};

Points advanced(const Points& p, std::size_t by) {
    const auto move = [by](auto* array) { return array ? array + by : nullptr; };
    return {move(p.lon),     move(p.lat),          move(p.height),
            move(p.out_lon), move(p.out_lat),      move(p.out_height),
            move(p.status),  move(p.lon_accuracy), move(p.lat_accuracy)};
}

// Leaves the point alone unless the status has a value.
Status shift_carefully(const Job& job, double& lon, double& lat, double* height) {
    if (!std::isfinite(lon) || !(std::abs(lat) <= 90) || (height && !std::isfinite(*height)))
        return kInvalid;
    const double plain = plain_longitude(lon), sign = job.direction == Direction::kForward ? 1 : -1;
    double source_lon = plain, source_lat = lat, shift[2] = {0, 0}, lift = 0;
    if (!job.horizontal) {
        const Status status = job.vertical->shift_at(plain, lat, job.rules, &lift);
        if (status <= kInexact) *height += sign * lift;
        return status;
    }
    Status status = job.direction == Direction::kInverse
                        ? invert(*job.horizontal, job.rules, source_lon, source_lat)
                        : job.horizontal->shift_at(plain, lat, job.rules, shift);
    if (status <= kInexact && height && job.vertical) {
        const double ahead = job.direction == Direction::kForward;
        // A target just beyond the height layer takes the height shift at its source.
        if (!job.heights_at_target ||
            job.vertical->shift_at(plain + ahead * shift[0], lat + ahead * shift[1], job.rules,
                                   &lift) != kOk)
            status =
                std::max(status, job.vertical->shift_at(source_lon, source_lat, job.rules, &lift));
    }
    if (status > kInexact) return status;

    const double out_lon = source_lon + sign * shift[0], out_lat = source_lat + sign * shift[1];
    // Shifted over a pole, or by a wild value.
    if (!(std::abs(out_lat) <= 90 && std::abs(shift[0]) <= 180)) return kInvalid;
    if (std::abs(lon) <= 180)
        lon = turn_towards(out_lon, 0);
    else
        lon = lon == plain ? out_lon : lon + (out_lon - plain);
    lat = out_lat;
    if (height && job.vertical) *height += sign * lift;
    return status;
}

void add_accuracies(const Job& job, const Points& p, const double* lon, const double* lat,
                    int count) {
    for (int i = 0; i < count; ++i) {
        double accuracy[2];
        (job.horizontal ? job.horizontal : job.vertical)
            ->accuracy_at(plain_longitude(lon[i]), lat[i], job.rules.taper, accuracy);
        p.lon_accuracy[i] = accuracy[0];
        p.lat_accuracy[i] = accuracy[1];
    }
}

// For the last few points, which do not fill a vector.
int shift_padded(const Job& job, const Points& p, int count, int* declined) {
    double lon[kWidestVector], lat[kWidestVector], heights[kWidestVector];
    double* const height = p.height ? heights : nullptr;
    for (int i = 0; i < kWidestVector; ++i) {
        const int from = std::min(i, count - 1);
        lon[i] = p.lon[from];
        lat[i] = p.lat[from];
        if (height) height[i] = p.height[from];
    }
    const Points padded{lon, lat, height, lon, lat, height, nullptr, nullptr, nullptr};
    int declined_count =
        shift_block.load(std::memory_order_relaxed)(job, padded, kWidestVector, declined);
    while (declined_count && declined[declined_count - 1] >= count) --declined_count;
    std::copy_n(lon, count, p.out_lon);
    std::copy_n(lat, count, p.out_lat);
    if (height) std::copy_n(height, count, p.out_height);
    return declined_count;
}

template <class Stop>
void shift_some(const Job& job, const Points& p, int count, Stop should_stop) {
    const bool iterated = job.horizontal && job.direction == Direction::kInverse;
    if (p.lon_accuracy && !iterated) add_accuracies(job, p, p.lon, p.lat, count);
    int declined[kBlock + 1];
    const int declined_count = count < kWidestVector ? shift_padded(job, p, count, declined)
                                                     : shift_block.load(std::memory_order_relaxed)(
                                                           job, p, count, declined);
    std::fill_n(p.status, count, kOk);
    if (job.horizontal && job.horizontal_view->single && !iterated && !job.rules.taper)
        job.horizontal->rule_out(p.out_lon, p.out_lat, declined, declined_count, p.status);
    for (int d = 0; d < declined_count; ++d) {
        // On a grid of wild values, one careful inverse can take milliseconds.
        if (iterated && d % 16 == 15 && should_stop()) return;
        const int i = declined[d];
        double* const height = p.height ? p.out_height + i : nullptr;
        if (p.status[i] == kOk || (height && !std::isfinite(*height)))
            p.status[i] = shift_carefully(job, p.out_lon[i], p.out_lat[i], height);
        if (p.status[i] <= kInexact || job.keep) continue;
        p.out_lon[i] = p.out_lat[i] = kNaN;
        if (height) *height = kNaN;
    }
    if (!p.lon_accuracy) return;
    if (iterated) add_accuracies(job, p, p.out_lon, p.out_lat, count);
    for (int d = 0; d < declined_count; ++d)
        if (p.status[declined[d]] > kInexact)
            p.lon_accuracy[declined[d]] = p.lat_accuracy[declined[d]] = kNaN;
}

}  // namespace

double plain_longitude(double lon) {
    return std::abs(lon) <= kPlainLongitude ? lon : std::remainder(lon, 360);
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
    shift_block = best_block_function(wanted);
    return uses_avx2();
}

bool uses_avx2() { return shift_block != shift_block_portable; }

void transform_point(const Job& job, const Points& point) {
    shift_some(job, point, 1, [] { return false; });
}

// Threads live for one call only, so a fork never inherits a pool without its threads.
bool transform(const Job& job, const Points& points, std::size_t count, int threads,
               const std::function<bool()>& interrupted) {
    using Clock = std::chrono::steady_clock;
    constexpr std::size_t kSlice = 8 * kBlock;
    constexpr auto kPatience = std::chrono::milliseconds(50);
    std::atomic<std::size_t> taken{0};
    std::atomic<bool> stop{false};

    const auto work = [&](bool watch) {
        auto next_look = Clock::now() + kPatience;
        const auto should_stop = [&] {
            if (watch && !stop && Clock::now() > next_look) {
                if (interrupted()) stop = true;
                next_look = Clock::now() + kPatience;
            }
            return stop.load(std::memory_order_relaxed);
        };
        for (;;) {
            // Long shares first, so that threads seldom fault in the same fresh page; then short
            // ones, so that they end together.
            const std::size_t left = count - std::min(count, taken.load());
            const std::size_t share =
                std::max<std::size_t>(left / (2 * threads) / kSlice, 4) * kSlice;
            const std::size_t first = taken.fetch_add(share);
            if (first >= count) return;
            const std::size_t end = std::min(first + share, count);
            for (std::size_t at = first; at < end;) {
                int some = static_cast<int>(std::min<std::size_t>(end - at, kBlock));
                if (some >= kWidestVector) some -= some % kWidestVector;
                shift_some(job, advanced(points, at), some, should_stop);
                at += some;
                if (at % kSlice == 0 ? should_stop() : stop.load(std::memory_order_relaxed)) return;
            }
        }
    };

    const auto work_or_stop_all = [&](bool watch) {
        try {
            work(watch);
        } catch (...) {
            stop = true;
            throw;
        }
    };

    std::vector<std::future<void>> helpers;
    try {
        for (int t = 1; t < threads; ++t)
            helpers.push_back(std::async(std::launch::async, work_or_stop_all, false));
    } catch (const std::system_error&) {
        // The system has no more threads to give; those that started will do.
    }
    work_or_stop_all(true);
    for (auto& helper : helpers) {
        while (helper.wait_for(kPatience) != std::future_status::ready)
            if (!stop && interrupted()) stop = true;
        helper.get();
    }
    return !stop;
}

}  // namespace gridshift
