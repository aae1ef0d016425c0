// The walkers of binary geometry. Each takes one feature; none changes its size.
#pragma once

#include "geometry/vertices.hpp"

namespace gridshift {

struct WkbOptions {
    std::int32_t srs_id;  // written where the geometry names its CRS
    int max_depth;
};

void walk_wkb(ByteCursor bytes, VertexVisitor& visitor, const WkbOptions& options);
void walk_geopackage_blob(ByteCursor bytes, VertexVisitor& visitor, const WkbOptions& options);
void walk_shape_record(ByteCursor bytes, VertexVisitor& visitor);

}  // namespace gridshift
