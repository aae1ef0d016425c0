// The Python bindings for the geometry of vector files: WKB, Shapefile records and GeoJSON.
// gridshift/core/_native_geometry.pyi describes the arguments.
#include <nanobind/stl/array.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <memory>

#include "bindings.hpp"
#include "geometry/binary.hpp"
#include "geometry/geojson.hpp"

namespace gridshift {
namespace {

using Numbers = Array<const double>;
using Offsets = Array<const std::int64_t>;

enum class Layout { kWkb, kGeoPackage, kShape };

// Hands the vector's memory over to a NumPy array, without a copy.
template <class T>
nb::object as_array(std::vector<T> values) {
    values.reserve(1);  // NumPy wants an address even for nothing
    auto held = std::make_unique<std::vector<T>>(std::move(values));
    const nb::capsule owner(held.get(),
                            [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
    auto* const owned = held.release();
    return nb::cast(nb::ndarray<nb::numpy, T>(owned->data(), {owned->size()}, owner));
}

nb::tuple as_tuple(Vertices found) {
    return nb::make_tuple(as_array(std::move(found.x)), as_array(std::move(found.y)),
                          as_array(std::move(found.z)), as_array(std::move(found.feature_starts)),
                          as_array(std::move(found.path_starts)));
}

ShiftedVertices as_shifted(const Numbers& x, const Numbers& y, const Numbers& z) {
    require(x.size() == y.size() && x.size() == z.size(), "x, y and z differ in length");
    return {x.data(), y.data(), z.data(), x.size()};
}

// Calls `work` with the index and the bytes of each feature, and names that index in any Damage.
template <class Work>
void for_each_feature(const Array<std::uint8_t>& data, const Offsets& offsets, Work work) {
    const nb::gil_scoped_release unlocked;
    for (std::size_t n = 0; n + 1 < offsets.size(); ++n) {
        const std::int64_t start = offsets(n), end = offsets(n + 1);
        require(0 <= start && start <= end && static_cast<std::uint64_t>(end) <= data.size(),
                "an offset is outside the data");
        try {
            work(n, ByteCursor(data.data() + start, static_cast<std::size_t>(end - start)));
        } catch (const Damage& damage) {
            throw Damage{damage.cause, n};
        }
    }
}

// A feature of no bytes has no geometry.
void walk(Layout layout, ByteCursor bytes, VertexVisitor& visitor, const WkbOptions& options) {
    if (layout == Layout::kShape)
        walk_shape_record(bytes, visitor);
    else if (bytes.left() && layout == Layout::kGeoPackage)
        walk_geopackage_blob(bytes, visitor, options);
    else if (bytes.left())
        walk_wkb(bytes, visitor, options);
    visitor.end_feature();
}

// Reads the vertices of all features or, given `shifted`, overwrites them.
VertexVisitor walk_features(Layout layout, const Array<std::uint8_t>& data, const Offsets& offsets,
                            const ShiftedVertices* shifted, const WkbOptions& options) {
    VertexVisitor visitor(shifted);
    if (!shifted)
        for (auto* axis : {&visitor.found.x, &visitor.found.y, &visitor.found.z})
            axis->reserve(data.size() / 16);
    for_each_feature(data, offsets,
                     [&](std::size_t, ByteCursor bytes) { walk(layout, bytes, visitor, options); });
    return visitor;
}

nb::tuple reverse_rings(Layout layout, Array<std::uint8_t> data, Offsets offsets, int max_depth,
                        Array<const bool> chosen, bool faces_only) {
    require(chosen.size() + 1 == offsets.size(), "the choice does not fit the features");
    const WkbOptions options{0, max_depth, faces_only ? Reversal::kFaces : Reversal::kRings};
    std::vector<std::uint8_t> out;
    std::vector<std::int64_t> ends{0};
    VertexVisitor unused(nullptr);
    for_each_feature(data, offsets, [&](std::size_t n, ByteCursor bytes) {
        if (chosen(n) && layout == Layout::kShape) {
            append_reversed_shape_record(bytes, out);
        } else {
            const std::size_t size = bytes.left();
            const std::uint8_t* const first = bytes.take(size);
            out.insert(out.end(), first, first + size);
            if (chosen(n)) walk(layout, {out.data() + ends.back(), size}, unused, options);
        }
        ends.push_back(static_cast<std::int64_t>(out.size()));
    });
    return nb::make_tuple(as_array(std::move(out)), as_array(std::move(ends)));
}

void bind_binary(nb::module_& module) {
    nb::enum_<Layout>(module, "Layout")
        .value("WKB", Layout::kWkb)
        .value("GEOPACKAGE", Layout::kGeoPackage)
        .value("SHAPE", Layout::kShape);
    module.def("read_vertices", [](Layout layout, Array<std::uint8_t> data, Offsets offsets,
                                   int max_depth) {
        return as_tuple(walk_features(layout, data, offsets, nullptr, {0, max_depth}).found);
    });
    module.def("write_vertices", [](Layout layout, Array<std::uint8_t> data, Offsets offsets,
                                    int max_depth, Numbers x, Numbers y, Numbers z,
                                    std::int32_t srs_id) {
        const ShiftedVertices shifted = as_shifted(x, y, z);
        return as_array(walk_features(layout, data, offsets, &shifted, {srs_id, max_depth}).boxes);
    });
    module.def("reverse_rings", reverse_rings);
}

nb::bytes write_json(const GeoJson& json, Numbers x, Numbers y, Numbers z,
                     Array<const double, 2> boxes, Array<const bool> dropped,
                     Array<const bool> mirrored, std::vector<std::string> crs_values,
                     std::array<int, 3> decimals) {
    require(x.size() == json.vertices.x.size() && mirrored.size() == x.size() &&
                boxes.size() == 6 * json.boxes.size() &&
                dropped.size() + 1 == json.vertices.feature_starts.size() &&
                crs_values.size() == json.crs_members.size(),
            "the changes do not fit the text");
    require(*std::max_element(decimals.begin(), decimals.end()) <= 17, "too many decimals");
    const GeoJson::Changes changes{as_shifted(x, y, z), boxes.data(),          dropped.data(),
                                   mirrored.data(),     std::move(crs_values), decimals};
    std::string text;
    {
        const nb::gil_scoped_release unlocked;
        text = json.write(changes);
    }
    return nb::bytes(text.data(), text.size());
}

void bind_json(nb::module_& module) {
    nb::class_<FeatureFinder>(module, "FeatureFinder")
        .def(nb::init<std::size_t, int>())
        .def("feed",
             [](FeatureFinder& finder, nb::bytes block) {
                 const std::string_view text(block.c_str(), block.size());
                 const nb::gil_scoped_release unlocked;
                 finder.feed(text);
             })
        .def_ro("cuts", &FeatureFinder::cuts)
        .def_ro("is_complete", &FeatureFinder::is_complete);
    nb::enum_<GeoJson::Part>(module, "JsonPart")
        .value("DOCUMENT", GeoJson::Part::kDocument)
        .value("FIRST_FEATURES", GeoJson::Part::kFirstFeatures)
        .value("MORE_FEATURES", GeoJson::Part::kMoreFeatures);
    nb::class_<GeoJson>(module, "GeoJson")
        .def(
            "__init__",
            [](GeoJson* self, nb::bytes bytes, GeoJson::Part part, int max_depth) {
                const std::string_view text(bytes.c_str(), bytes.size());
                const nb::gil_scoped_release unlocked;
                new (self) GeoJson(text, part, max_depth);
            },
            nb::keep_alive<1, 2>())
        .def_ro("type", &GeoJson::type)
        .def_prop_ro("foreign_coordinates",
                     [](const GeoJson& json) {
                         return nb::make_tuple(json.foreign_coordinates.start,
                                               json.foreign_coordinates.end);
                     })
        .def_ro("is_json_fg", &GeoJson::is_json_fg)
        .def("vertices", [](const GeoJson& json) { return as_tuple(json.vertices); })
        .def("systems",
             [](const GeoJson& json) {
                 nb::list found;
                 for (const auto& crs : json.crs_members)
                     found.append(nb::make_tuple(crs.value.start, crs.value.end, crs.first,
                                                 crs.last, crs.level));
                 return found;
             })
        .def("boxes",
             [](const GeoJson& json) {
                 std::vector<std::int64_t> runs;
                 std::vector<double> sides;
                 for (const auto& box : json.boxes) {
                     runs.push_back(static_cast<std::int64_t>(box.first));
                     runs.push_back(static_cast<std::int64_t>(box.last));
                     sides.push_back(box.numbers.empty() ? kNoValue : box.numbers[0]);
                     sides.push_back(box.numbers.empty() ? kNoValue
                                                         : box.numbers[box.numbers.size() / 2]);
                 }
                 return nb::make_tuple(as_array(std::move(runs)), as_array(std::move(sides)));
             })
        .def("write", write_json);
}

}  // namespace

void bind_geometry(nb::module_& module) {
    PyObject* const error =
        PyErr_NewException("gridshift.core._native.Damage", PyExc_ValueError, nullptr);
    module.attr("Damage") = nb::handle(error);
    nb::register_exception_translator(
        [](const std::exception_ptr& thrown, void* type) {
            try {
                std::rethrow_exception(thrown);
            } catch (const Damage& damage) {
                PyErr_SetObject(static_cast<PyObject*>(type),
                                nb::make_tuple(damage.cause, damage.where).ptr());
            }
        },
        error);
    bind_binary(module);
    bind_json(module);
}

}  // namespace gridshift
