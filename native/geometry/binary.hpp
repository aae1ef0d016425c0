// The walkers of binary geometry. Each shows the vertices of one feature to a VertexVisitor, and
// updates the feature's own envelope and CRS if the visitor writes. None changes a feature's size.
#pragma once

#include "geometry/vertices.hpp"

namespace gridshift {

// A type's number plus 10 is the same shape with Z, and plus 20 with M alone.
enum ShapeType {
    kNullShape = 0,
    kPointShape = 1,
    kPolyLineShape = 3,
    kPolygonShape = 5,
    kMultiPointShape = 8,
    kMultiPatchShape = 31
};

// Which rings of WKB are reversed. Faces are those of a polyhedral surface or a TIN.
enum class Reversal { kNone, kFaces, kRings };

struct WkbOptions {
    std::int32_t srs_id;  // written where the geometry names its CRS
    int max_depth;
    Reversal reversal = Reversal::kNone;
};

void walk_wkb(ByteCursor bytes, VertexVisitor& visitor, const WkbOptions& options);
void walk_geopackage_blob(ByteCursor bytes, VertexVisitor& visitor, const WkbOptions& options);
void walk_shape_record(ByteCursor bytes, VertexVisitor& visitor);

// Appends a copy of a record whose rings and triangles run the other way. It may be longer.
void append_reversed_shape_record(ByteCursor bytes, std::vector<std::uint8_t>& out);

}  // namespace gridshift
