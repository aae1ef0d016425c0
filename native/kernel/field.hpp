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

constexpr double kSlack = 1e-9;  // degrees beyond a border that still count as on it
constexpr float kMark = -99;
constexpr double kSearchMeshes = 12;  // to each side of the likely source of a target

struct Rules {
    Method method;
    bool taper;
};

class Field;

// One lattice. Row 0 is the south, column 0 the west. Its arrays belong to the caller.
struct Layer {
    double west, south, lon_step, lat_step;  // degrees
    std::int64_t columns, rows;
    std::int64_t column_stride, row_stride;  // bytes; the same for all arrays
    const char* shift[2];                    // longitude and latitude, or the height twice
    double scale[2];                         // to degrees east and north, or to metres
    const char* accuracy[2];                 // null if there are none
    float shift_mark;                        // what means no data in both shifts; or NaN
    float limit;                             // for heights: a larger value is no data either
    std::int64_t period;                     // columns in a turn, if it closes round the world
    bool top_level;
    bool may_have_filler;  // then Field asks whether its nodes of 0/0 are shifts
    // For heights: the horizontal layer on the same lattice, whose scope they share. Or null.
    const Field* twin_field;
    const Layer* twin;

    // Derived by Field, mostly so that the block path need not convert or branch.
    double centre, columns_per_degree, rows_per_degree, last_column, last_row;
    // Round the world, `columns` ends with the first one again. That need not be stored.
    std::int64_t stored_columns;
    double last_stored_column;
    double turned_west;  // in the turn of the field's centre
    // Bytes from a latitude shift to its longitude, and to the accuracy that could mark the mesh
    // to its north-east.
    std::intptr_t to_longitude, to_scope;
    Box box;  // with the slack

    Box band() const { return box.grown(lon_step - kSlack, lat_step - kSlack); }
    double column_at(double lon) const {
        return (turn_towards(lon, centre) - west) * columns_per_degree;
    }
    double row_at(double lat) const { return (lat - south) * rows_per_degree; }
};

// What the block path reads, as plain data: its AVX2 build must not share inline code.
struct FieldView {
    const Layer* layers;
    const Layer* nowhere;  // a copy of the roomiest layer that holds no point
    const std::int32_t* owners;
    Raster raster;
    double centre;
    bool all_regular;  // for any stencil
    bool single, swapped;
    bool large;   // too large for the processor's caches
    bool wary;    // nodes may be zero filler or, in heights, no data that is a finite number
    bool closed;  // some layer closes round the world
};

// Whether the block path can serve the layer: it has room for the stencil, and the usual layout.
static inline bool is_regular(const Layer& l, const Layer& usual, int width) {
    return l.rows >= width && l.stored_columns >= width && l.column_stride == usual.column_stride &&
           l.to_longitude == usual.to_longitude && l.to_scope == usual.to_scope &&
           l.scale[0] == usual.scale[0] && l.scale[1] == usual.scale[1] && l.limit == usual.limit;
}

// Meshes from a first row and column, up to but without a last one.
struct Meshes {
    std::int64_t first_row, first_column, end_row, end_column;
};

// Where the layers send their points. Only the careful inverse needs it.
struct Reach {
    // A range that holds every shift that the layer can give.
    Box shifts_of(std::size_t layer, bool tapered) const;

    std::vector<Box> node_shifts;  // per layer, the range at its nodes
    std::vector<Box> images;       // per layer, a box around all its targets
    Index index;

    // Where shifts differ by many meshes, the place of a target says little about its source.
    // Such a layer is cut into tiles, each with a box around its targets. Others have none.
    struct Tile {
        Meshes meshes;
        Box image;
    };
    std::vector<std::vector<Tile>> tiles;
};

// A point's place in a layer: its position in meshes, and the valid mesh that serves it.
struct Place {
    const Layer* layer;
    double x, y;
    std::int64_t column, row;  // -1 and the last node's number are the taper band
};

class Field {
public:
    // Tells whether the zeros of the layer with that number are filler. It may throw.
    using Judge = std::function<bool(int)>;

    // Where layers overlap, the earlier one wins.
    Field(std::vector<Layer> layers, int channels, bool swapped, Judge judge = {});
    ~Field() { delete reach_.load(); }
    Field(const Field&) = delete;
    Field& operator=(const Field&) = delete;

    const FieldView& view() const { return view_; }
    const std::vector<Layer>& layers() const { return layers_; }
    const Reach& reach() const;

    // The first layer whose bounds hold the point, valid there or not; else view().nowhere.
    const Layer* first_holding(double lon, double lat) const;
    Status locate(double lon, double lat, bool taper, Place& place) const;
    // Sets the mesh for place.x and place.y, which are on the lattice or in its band.
    bool find_mesh(Place& place, bool band) const;
    // The polynomial that is in force at `place`, evaluated at (x, y).
    void interpolate(const Place& place, Rules rules, double x, double y, double* shift) const;
    Status shift_at(double lon, double lat, Rules rules, double* shift) const;
    // Gives kOutside or kExcluded to those of the `listed` points that plainly have no shift. It
    // is much quicker than locate, and only for a field of one layer with a strict edge.
    void rule_out(const double* lon, const double* lat, const int* listed, int count,
                  std::uint8_t* status) const;
    // A box around all targets of those meshes, which may include the taper band.
    Box image_of(const Layer& layer, Meshes meshes) const;
    void accuracy_at(double lon, double lat, bool taper, double* accuracy) const;

private:
    float node(const Layer& layer, const char* array, std::int64_t row, std::int64_t column) const {
        if (layer.period && (column < 0 || column >= layer.stored_columns))
            column = (column % layer.period + layer.period) % layer.period;
        return read_node(array + row * layer.row_stride + column * layer.column_stride,
                         view_.swapped);
    }
    bool has_values(const Layer& layer, std::int64_t row, std::int64_t column) const;
    bool is_zero(const Layer& layer, std::int64_t row, std::int64_t column) const;
    bool has_zeros(const Layer& layer) const;
    bool has_filler(const Layer& layer) const;
    bool has_shift(const Layer& layer, std::int64_t row, std::int64_t column) const;
    bool has_accuracy_mark(const Layer& layer, std::int64_t row, std::int64_t column) const;
    bool is_valid(const Layer& layer, std::int64_t row, std::int64_t column) const;
    Box shift_range(const Layer& layer) const;
    std::vector<Reach::Tile> tiles_of(const Layer& layer, const Box& shifts) const;

    std::vector<Layer> layers_;
    int channels_;
    Judge judge_;
    enum Verdict : char { kUnasked, kReal, kFiller };
    mutable std::vector<std::atomic<Verdict>> verdicts_;  // per layer
    Layer nowhere_;
    Index index_, bands_;
    std::vector<const Layer*> banded_;  // the layers in bands_
    FieldView view_;
    mutable std::atomic<const Reach*> reach_{nullptr};
};

// Out of line, for the block path.
const Layer* first_holding(const Field& field, double lon, double lat);

}  // namespace gridshift
