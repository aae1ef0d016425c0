#include "block.hpp"

namespace gridshift {

int shift_block_portable(const Job& job, const Points& points, int count, int* declined) {
    return Block<OneLane>::run(job, points, count, declined);
}

}  // namespace gridshift
