// The walkers of binary geometry. Each shows the vertices of one feature to a VertexVisitor, and
// updates the feature's own envelope and CRS if the visitor writes. None changes a feature's size.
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
