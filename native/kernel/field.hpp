// A field is a set of lattices that together give one kind of shift: horizontal, or height.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <vector>

#include "index.hpp"
#include "stencil.hpp"

namespace gridshift {

// In order of badness; the same numbers as gridshift.Status.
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
constexpr float kNoDataMark = -99;
constexpr double kSearchMeshes = 12;  // to each side of the likely source of a target

struct Interpolation {
    Method method;
    bool taper;
};

class ShiftField;

// One lattice. Row 0 is the south, column 0 the west. Its arrays belong to the caller.
struct SubGrid {
    double west, south, lon_step, lat_step;  // degrees
    std::int64_t columns, rows;
    std::int64_t column_stride, row_stride;  // bytes; the same for all arrays
    const char* shift[2];                    // longitude and latitude, or the height twice
    double scale[2];                         // to degrees east and north, or to metres
    const char* accuracy[2];                 // null if there are none
    float no_data;                           // what means no data in both shifts; or NaN
    float largest_value;                     // for heights: a larger value is no data either
    std::int64_t period;                     // columns in a turn, if it closes round the world
    bool top_level;
    bool may_have_filler;  // then Field asks whether its nodes of 0/0 are shifts
    // For heights: the horizontal layer on the same lattice, whose scope they share. Or null.
    const ShiftField* scope_field;
    const SubGrid* scope_subgrid;

    // Derived by Field, mostly so that the block path need not convert or branch.
    double centre, columns_per_degree, rows_per_degree, last_column, last_row;
    // Round the world, `columns` ends with the first one again. That need not be stored.
    std::int64_t stored_columns;
    double last_stored_column;
    double wrapped_west;  // in the turn of the field's centre
    // Bytes from a latitude shift to its longitude, and to the accuracy that could mark the mesh
    // to its north-east.
    std::intptr_t to_longitude, to_scope_mark;
    Box box;  // with the slack

    Box box_with_band() const {
        return box.expanded(lon_step - kBorderTolerance, lat_step - kBorderTolerance);
    }
    double column_at(double lon) const {
        return (wrap_near(lon, centre) - west) * columns_per_degree;
    }
    double row_at(double lat) const { return (lat - south) * rows_per_degree; }
};

// What the block path reads, as plain data: its AVX2 build must not share inline code.
struct FieldView {
    const SubGrid* subgrids;
    const SubGrid* placeholder;  // a copy of the roomiest layer that holds no point
    const std::int32_t* sole_candidates;
    BinRaster raster;
    double centre;
    bool all_suit_block_path;  // for any stencil
    bool has_one_subgrid, swapped;
    bool exceeds_cache;  // too large for the processor's caches
    bool checks_nodes;   // nodes may be zero filler or, in heights, no data that is a finite number
    bool wraps_around;   // some layer closes round the world
};

// Whether the block path can serve the layer: it has room for the stencil, and the usual layout.
static inline bool suits_block_path(const SubGrid& sub, const SubGrid& reference, int width) {
    return sub.rows >= width && sub.stored_columns >= width &&
           sub.column_stride == reference.column_stride &&
           sub.to_longitude == reference.to_longitude &&
           sub.to_scope_mark == reference.to_scope_mark && sub.scale[0] == reference.scale[0] &&
           sub.scale[1] == reference.scale[1] && sub.largest_value == reference.largest_value;
}

// Meshes from a first row and column, up to but without a last one.
struct MeshRange {
    std::int64_t first_row, first_column, end_row, end_column;
};

// Where the layers send their points. Only the careful inverse needs it.
struct TargetBounds {
    // A range that holds every shift that the layer can give.
    Box shifts_of(std::size_t subgrid, bool tapered) const;

    std::vector<Box> node_shifts;   // per layer, the range at its nodes
    std::vector<Box> target_boxes;  // per layer, a box around all its targets
    BoxIndex index;

    // Where shifts differ by many meshes, the place of a target says little about its source.
    // Such a layer is cut into tiles, each with a box around its targets. Others have none.
    struct MeshGroup {
        MeshRange meshes;
        Box target_box;
    };
    std::vector<std::vector<MeshGroup>> mesh_groups;
};

// A point's place in a layer: its position in meshes, and the valid mesh that serves it.
struct MeshPosition {
    const SubGrid* subgrid;
    double x, y;
    std::int64_t column, row;  // -1 and the last node's number are the taper band
};

class ShiftField {
public:
    // Tells whether the zeros of the layer with that number are filler. It may throw.
    using FillerTest = std::function<bool(int)>;

    // Where layers overlap, the earlier one wins.
    ShiftField(std::vector<SubGrid> subgrids, int channels, bool swapped,
               FillerTest filler_test = {});
    ~ShiftField() { delete target_bounds_.load(); }
    ShiftField(const ShiftField&) = delete;
    ShiftField& operator=(const ShiftField&) = delete;

    const FieldView& view() const { return view_; }
    const std::vector<SubGrid>& subgrids() const { return subgrids_; }
    const TargetBounds& target_bounds() const;

    // The first layer whose bounds hold the point, valid there or not; else view().nowhere.
    const SubGrid* first_containing(double lon, double lat) const;
    Status locate(double lon, double lat, bool taper, MeshPosition& place) const;
    // Sets the mesh for place.x and place.y, which are on the lattice or in its band.
    bool find_mesh(MeshPosition& place, bool band) const;
    // The polynomial that is in force at `place`, evaluated at (x, y).
    void interpolate(const MeshPosition& place, Interpolation interpolation, double x, double y,
                     double* shift) const;
    Status shift_at(double lon, double lat, Interpolation interpolation, double* shift) const;
    // Gives kOutside or kExcluded to those of the `listed` points that plainly have no shift. It
    // is much quicker than locate, and only for a field of one layer with a strict edge.
    void mark_points_without_shift(const double* lon, const double* lat, const int* listed,
                                   int count, std::uint8_t* status) const;
    // A box around all targets of those meshes, which may include the taper band.
    Box target_box_of(const SubGrid& subgrid, MeshRange meshes) const;
    void accuracy_at(double lon, double lat, bool taper, double* accuracy) const;

private:
    float node(const SubGrid& subgrid, const char* array, std::int64_t row,
               std::int64_t column) const {
        if (subgrid.period && (column < 0 || column >= subgrid.stored_columns))
            column = (column % subgrid.period + subgrid.period) % subgrid.period;
        return read_node(array + row * subgrid.row_stride + column * subgrid.column_stride,
                         view_.swapped);
    }
    bool has_values(const SubGrid& subgrid, std::int64_t row, std::int64_t column) const;
    bool is_zero(const SubGrid& subgrid, std::int64_t row, std::int64_t column) const;
    bool has_zeros(const SubGrid& subgrid) const;
    bool has_filler(const SubGrid& subgrid) const;
    bool has_shift(const SubGrid& subgrid, std::int64_t row, std::int64_t column) const;
    bool has_accuracy_mark(const SubGrid& subgrid, std::int64_t row, std::int64_t column) const;
    bool is_valid_mesh(const SubGrid& subgrid, std::int64_t row, std::int64_t column) const;
    Box shift_range(const SubGrid& subgrid) const;
    std::vector<TargetBounds::MeshGroup> mesh_groups_of(const SubGrid& subgrid,
                                                        const Box& shifts) const;

    std::vector<SubGrid> subgrids_;
    int channels_;
    FillerTest filler_test_;
    enum ZeroMeaning : char { kUnknown, kRealShift, kFiller };
    mutable std::vector<std::atomic<ZeroMeaning>> zero_meanings_;  // per layer
    SubGrid placeholder_;
    BoxIndex index_, band_index_;
    std::vector<const SubGrid*> banded_subgrids_;  // the layers in bands_
    FieldView view_;
    mutable std::atomic<const TargetBounds*> target_bounds_{nullptr};
};

// Out of line, for the block path.
const SubGrid* first_containing(const ShiftField& field, double lon, double lat);

}  // namespace gridshift
