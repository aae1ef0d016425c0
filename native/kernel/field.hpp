// The kernel's model of a grid. A ShiftField is a set of sub-grids that together give either
// horizontal shifts or height shifts.
//
// The taper band is a ring one mesh wide around a top-level sub-grid, in which the shifts fade to
// zero. It counts only if tapering is asked for.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <vector>

#include "index.hpp"
#include "stencil.hpp"

namespace gridshift {

// The outcome for one point, from best to worst, with the numbers of gridshift.Status. Up to
// kInexact, the point has a value.
enum Status : std::uint8_t {
    kOk,
    kTapered,
    kInexact,
    kOutside,
    kExcluded,
    kNotConverged,
    kInvalid
};

constexpr double kBorderTolerance = 1e-9;  // degrees beyond a border that still count as on it
constexpr float kNoDataMark = -99;         // in both shifts or both accuracies of a node
constexpr double kSearchMeshes = 12;       // how far the inverse looks around a likely source

// The user's choice of interpolation method, and of whether the taper band counts.
struct Interpolation {
    Method method;
    bool taper;
};

class ShiftField;

// One lattice of shifts. Row 0 is the south, column 0 the west. Its arrays belong to the caller.
struct SubGrid {
    double west, south, lon_step, lat_step;  // degrees
    std::int64_t columns, rows;
    std::int64_t column_stride, row_stride;  // bytes; the same for all arrays
    const char* shift[2];                    // longitude and latitude, or the height twice
    double scale[2];                         // to degrees east and north, or to metres
    const char* accuracy[2];                 // null if there are none
    float no_data;                           // a node with this in both shifts has no data; or NaN
    float largest_value;                     // for heights: a larger magnitude is no data too
    std::int64_t period;  // columns in 360 degrees, if it wraps round the world; else 0
    bool top_level;
    bool may_have_filler;  // if so, the FillerTest says whether nodes of 0/0 are shifts
    // For heights: the horizontal sub-grid on the same lattice, whose scope they share, and its
    // field. Null if the heights have a scope of their own.
    const ShiftField* scope_field;
    const SubGrid* scope_subgrid;

    // Derived by ShiftField, mostly so that the block path need not convert or branch.
    double centre, columns_per_degree, rows_per_degree, last_column, last_row;
    // If it wraps round the world, `columns` ends with the first column again, which the file need
    // not store.
    std::int64_t stored_columns;
    double last_stored_column;
    double wrapped_west;  // `west`, within 180 degrees of the field's centre
    // Bytes from a node's latitude shift to its longitude shift, and to the accuracy whose
    // kNoDataMark would exclude the mesh north-east of the node.
    std::intptr_t to_longitude, to_scope_mark;
    Box box;  // its bounds, expanded by kBorderTolerance

    Box box_with_band() const {
        return box.expanded(lon_step - kBorderTolerance, lat_step - kBorderTolerance);
    }
    double column_at(double lon) const {
        return (wrap_near(lon, centre) - west) * columns_per_degree;
    }
    double row_at(double lat) const { return (lat - south) * rows_per_degree; }
};

// What the block path reads of a ShiftField. It is plain data, because the AVX2 build must share no
// inline function with the portable code: the linker could keep the AVX2 copy for both.
struct FieldView {
    const SubGrid* subgrids;
    const SubGrid* placeholder;           // a copy of the largest sub-grid, but containing no point
    const std::int32_t* sole_candidates;  // see BoxIndex
    BinRaster raster;
    double centre;
    bool all_suit_block_path;  // even with the widest stencil
    bool has_one_subgrid, swapped;
    bool exceeds_cache;  // too large for the processor's caches
    bool checks_nodes;   // nodes may be zero filler or, in heights, a finite no-data value
    bool wraps_around;   // some sub-grid wraps round the world
};

// True if the block path can use the sub-grid: it has room for a stencil of this width, and the
// same memory layout and scales as `reference`.
static inline bool suits_block_path(const SubGrid& sub, const SubGrid& reference, int width) {
    return sub.rows >= width && sub.stored_columns >= width &&
           sub.column_stride == reference.column_stride &&
           sub.to_longitude == reference.to_longitude &&
           sub.to_scope_mark == reference.to_scope_mark && sub.scale[0] == reference.scale[0] &&
           sub.scale[1] == reference.scale[1] && sub.largest_value == reference.largest_value;
}

// A rectangle of meshes. The end row and the end column are not part of it.
struct MeshRange {
    std::int64_t first_row, first_column, end_row, end_column;
};

// Bounds on where each sub-grid's points are shifted to. They tell the general inverse in which
// sub-grids and meshes the source of a target may lie.
struct TargetBounds {
    // Returns a range that contains every shift that the sub-grid can give.
    Box shifts_of(std::size_t subgrid, bool tapered) const;

    std::vector<Box> node_shifts;   // for each sub-grid, the range of shifts at its nodes
    std::vector<Box> target_boxes;  // for each sub-grid, a box around all its targets
    BoxIndex index;                 // of target_boxes

    // Where shifts differ by many meshes, the position of a target says little about its source.
    // Such a sub-grid is cut into groups of meshes, each with a box around its targets. Other
    // sub-grids have no groups.
    struct MeshGroup {
        MeshRange meshes;
        Box target_box;
    };
    std::vector<std::vector<MeshGroup>> mesh_groups;
};

// A point's position in a sub-grid, in meshes from the south-west, and the valid mesh whose shifts
// apply there.
struct MeshPosition {
    const SubGrid* subgrid;
    double x, y;
    std::int64_t column, row;  // -1 and the last node's number are the taper band
};

// The sub-grids of one grid, with the search for the one that applies at a point.
class ShiftField {
public:
    // Returns true if the zeros of the sub-grid with that index are filler. It may throw.
    using FillerTest = std::function<bool(int)>;

    // Where sub-grids overlap, the earlier one wins. `channels` is 2 for horizontal shifts and 1
    // for heights. `swapped` says that the nodes are in the other byte order.
    ShiftField(std::vector<SubGrid> subgrids, int channels, bool swapped,
               FillerTest filler_test = {});
    ~ShiftField() { delete target_bounds_.load(); }
    ShiftField(const ShiftField&) = delete;
    ShiftField& operator=(const ShiftField&) = delete;

    const FieldView& view() const { return view_; }
    const std::vector<SubGrid>& subgrids() const { return subgrids_; }
    const TargetBounds& target_bounds() const;

    // Returns the first sub-grid whose bounds contain the point, whether or not it has a shift
    // there. Returns view().placeholder if there is none.
    const SubGrid* first_containing(double lon, double lat) const;
    // Finds the sub-grid and mesh that apply at the point. `place` is valid for kOk and kTapered.
    Status locate(double lon, double lat, bool taper, MeshPosition& place) const;
    // Sets the mesh for place.x and place.y, which are on the lattice or, if `band`, in its taper
    // band. Returns false if no valid mesh contains them.
    bool find_mesh(MeshPosition& place, bool band) const;
    // Fills `shift` from the stencil that applies at `place`, evaluated at (x, y) in meshes.
    void interpolate(const MeshPosition& place, Interpolation interpolation, double x, double y,
                     double* shift) const;
    // Fills `shift` with the shift at the point, if the status is kOk or kTapered.
    Status shift_at(double lon, double lat, Interpolation interpolation, double* shift) const;
    // Gives kOutside or kExcluded to those of the `listed` points that plainly have no shift. It is
    // much quicker than locate, but only for a field of one sub-grid, without tapering.
    void mark_points_without_shift(const double* lon, const double* lat, const int* listed,
                                   int count, std::uint8_t* status) const;
    // Returns a box around all targets of those meshes, which may include the taper band.
    Box target_box_of(const SubGrid& subgrid, MeshRange meshes) const;
    // Fills `accuracy` with the two accuracies at the point, or NaN where they are unknown.
    void accuracy_at(double lon, double lat, bool taper, double* accuracy) const;

private:
    float node(const SubGrid& subgrid, const char* array, std::int64_t row,
               std::int64_t column) const {
        if (subgrid.period && (column < 0 || column >= subgrid.stored_columns))
            column = (column % subgrid.period + subgrid.period) % subgrid.period;
        return read_node(array + row * subgrid.row_stride + column * subgrid.column_stride,
                         view_.swapped);
    }
    // True if the node's shifts are finite and not marked as no data. They may still be filler.
    bool has_values(const SubGrid& subgrid, std::int64_t row, std::int64_t column) const;
    bool is_zero(const SubGrid& subgrid, std::int64_t row, std::int64_t column) const;
    bool has_zeros(const SubGrid& subgrid) const;
    bool has_filler(const SubGrid& subgrid) const;
    // True if the node has values that are not filler.
    bool has_shift(const SubGrid& subgrid, std::int64_t row, std::int64_t column) const;
    bool has_accuracy_mark(const SubGrid& subgrid, std::int64_t row, std::int64_t column) const;
    // True if the mesh north-east of the node has four shifts, and no accuracy mark excludes it.
    bool is_valid_mesh(const SubGrid& subgrid, std::int64_t row, std::int64_t column) const;
    Box shift_range(const SubGrid& subgrid) const;
    std::vector<TargetBounds::MeshGroup> mesh_groups_of(const SubGrid& subgrid,
                                                        const Box& shifts) const;

    std::vector<SubGrid> subgrids_;
    int channels_;
    FillerTest filler_test_;
    enum ZeroMeaning : char { kUnknown, kRealShift, kFiller };
    mutable std::vector<std::atomic<ZeroMeaning>> zero_meanings_;  // for each sub-grid
    SubGrid placeholder_;
    BoxIndex index_, band_index_;
    std::vector<const SubGrid*> banded_subgrids_;  // those in band_index_
    FieldView view_;
    mutable std::atomic<const TargetBounds*> target_bounds_{nullptr};
};

// Calls the method of the same name. It is not inline, so that the AVX2 build may call it.
const SubGrid* first_containing(const ShiftField& field, double lon, double lat);

}  // namespace gridshift
