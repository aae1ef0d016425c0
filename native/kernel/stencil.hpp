// The interpolation formulas, which both paths use: for one point (V = double) or for a vector of
// points. A stencil is the square of nodes from which a point's value is interpolated.
#pragma once

#include "lanes.hpp"

namespace gridshift {

enum class Method { kBilinear, kBiquadratic, kBicubic, kNatspline };

// Returns the number of nodes along each side of the method's stencil.
static constexpr int stencil_width(Method method) {
    return method == Method::kBiquadratic ? 3 : method == Method::kBicubic ? 4 : 2;
}

// In meshes. Added so that a point in the middle of a mesh always takes the upper biquadratic
// stencil, whatever rounding did to its position.
constexpr double kHalfBias = 1e-9;

// Returns the offset, in meshes, such that the stencil starts at node floor(position + offset).
static constexpr double stencil_offset(int width) {
    return width == 3 ? kHalfBias - 0.5 : width == 4 ? -1 : 0;
}

// Fills `w` with the weights of the nodes 0 .. width - 1 for the position t: Lagrange's, or the
// spline's.
template <class V>
static GRIDSHIFT_INLINE void compute_weights(int width, bool spline, V t, V* w) {
    if (width == 1) {
        w[0] = V(1.0);
    } else if (width == 2) {
        w[1] = spline ? t * t * (V(3.0) - (t + t)) : t;
        w[0] = V(1.0) - w[1];
    } else if (width == 3) {
        const V t1 = t - V(1.0), t2 = t - V(2.0), half = t1 * V(0.5);
        w[0] = half * t2;
        w[1] = t * (V(2.0) - t);
        w[2] = half * t;
    } else {
        const V t1 = t - V(1.0), t2 = t - V(2.0), t3 = t - V(3.0), low = t * t1, high = t2 * t3;
        w[0] = t1 * high * V(-1.0 / 6);
        w[1] = t * high * V(0.5);
        w[2] = low * t3 * V(-0.5);
        w[3] = low * t2 * V(1.0 / 6);
    }
}

// Fills `sum`, for each channel, with the weighted sum of the stencil's nodes. read(row, column,
// values) supplies one node.
template <int kChannels, class V, class Read>
static GRIDSHIFT_INLINE void weighted_sum(int columns, const V* x_weights, int rows,
                                          const V* y_weights, V* sum, Read read) {
    GRIDSHIFT_UNROLL
    for (int row = 0; row < rows; ++row) {
        V line[kChannels], node[kChannels];
        read(row, 0, node);
        for (int c = 0; c < kChannels; ++c) line[c] = x_weights[0] * node[c];
        GRIDSHIFT_UNROLL
        for (int column = 1; column < columns; ++column) {
            read(row, column, node);
            for (int c = 0; c < kChannels; ++c) line[c] = line[c] + x_weights[column] * node[c];
        }
        for (int c = 0; c < kChannels; ++c)
            sum[c] = row ? sum[c] + y_weights[row] * line[c] : y_weights[0] * line[c];
    }
}

}  // namespace gridshift
