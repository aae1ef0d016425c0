#pragma once

#include "field.hpp"

namespace gridshift {

// Replaces a target with its source, if the status has a value.
Status invert(const ShiftField& field, Interpolation interpolation, double& lon, double& lat);

}  // namespace gridshift
