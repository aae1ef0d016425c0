// The block path, built for any processor.
#include "block.hpp"

namespace gridshift {

int shift_block_portable(const ShiftTask& task, const PointArrays& points, int count,
                         int* deferred) {
    return BlockPath<OneLane>::run(task, points, count, deferred);
}

}  // namespace gridshift
