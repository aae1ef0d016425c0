// The inverse shift of the general path: the search for the source of one target.
#pragma once

#include "field.hpp"

namespace gridshift {

// Replaces a target with its source. The result is valid only if the status is kInexact or better.
Status invert(const ShiftField& field, Interpolation interpolation, double& lon, double& lat);

}  // namespace gridshift
