// The Python bindings of the kernel that shifts points through a grid. gridshift/core/_native.pyi
// describes the arguments.
#include <nanobind/stl/function.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <memory>

#include "bindings.hpp"
#include "kernel/transform.hpp"

namespace gridshift {
namespace {

// Rows x columns x the 4 bytes of a float32. Bytes, because nodes may be in either byte order
// and at any alignment.
using NodeBytes = nb::ndarray<const std::uint8_t, nb::shape<-1, -1, 4>, nb::device::cpu>;
using SubGridSpec = std::tuple<double, double, double, double, std::vector<NodeBytes>, double,
                               double, double, bool, bool, double, std::int64_t>;
using InputArray = Array<const double>;
using OutputArray = Array<double>;

// Converts Python's description of a sub-grid, after checking all that memory safety rests on.
SubGrid subgrid_from(const SubGridSpec& spec, std::size_t channels) {
    const auto& [west, south, lon_step, lat_step, arrays, first_scale, second_scale, mark,
                 top_level, may_have_filler, largest_value, period] = spec;
    require(arrays.size() == channels || arrays.size() == 2 * channels,
            "wrong number of node arrays");
    const NodeBytes& first = arrays[0];
    require(first.size() > 0 && first.shape(0) < 1u << 31 && first.shape(1) < 1u << 31,
            "a lattice needs from 1 to 2^31 - 1 rows and columns");
    for (const NodeBytes& array : arrays) {
        require(array.stride(2) == 1, "a node's bytes must be adjacent");
        for (std::size_t axis = 0; axis < 2; ++axis)
            require(array.shape(axis) == first.shape(axis) &&
                        (array.shape(axis) == 1 || array.stride(axis) == first.stride(axis)),
                    "node arrays must share their shape and strides");
    }
    SubGrid subgrid{};
    subgrid.west = west;
    subgrid.south = south;
    subgrid.lon_step = lon_step;
    subgrid.lat_step = lat_step;
    subgrid.rows = static_cast<std::int64_t>(first.shape(0));
    subgrid.columns = static_cast<std::int64_t>(first.shape(1));
    require(std::abs(west) <= 1e4 && std::abs(south) <= 1e4 && lon_step >= 1e-12 &&
                lat_step >= 1e-12 && lon_step * static_cast<double>(subgrid.columns) <= 1e4 &&
                lat_step * static_cast<double>(subgrid.rows) <= 1e4 && std::isfinite(first_scale) &&
                std::isfinite(second_scale),
            "a lattice must lie on the globe");
    subgrid.row_stride = subgrid.rows > 1 ? first.stride(0) : 0;
    subgrid.column_stride = subgrid.columns > 1 ? first.stride(1) : 0;
    const auto bytes = [](const NodeBytes& array) {
        return reinterpret_cast<const char*>(array.data());
    };
    for (std::size_t c = 0; c < 2; ++c) {
        subgrid.shift[c] = bytes(arrays[c % channels]);
        subgrid.accuracy[c] =
            arrays.size() > channels ? bytes(arrays[channels + c % channels]) : nullptr;
    }
    subgrid.scale[0] = first_scale;
    subgrid.scale[1] = second_scale;
    require(period == 0 || (channels == 1 && period > 0 && period <= subgrid.columns),
            "a period must lie within a lattice of heights");
    subgrid.no_data = static_cast<float>(mark);
    subgrid.largest_value = static_cast<float>(largest_value);
    subgrid.period = period;
    subgrid.top_level = top_level;
    subgrid.may_have_filler = may_have_filler;
    return subgrid;
}

// One grid, ready to shift points: its horizontal shifts, its height shifts, or both.
class Kernel {
public:
    Kernel(std::vector<SubGridSpec> horizontal, bool swapped, std::vector<SubGridSpec> vertical,
           bool vertical_swapped, bool heights_at_target, const std::vector<int>& twins,
           const ShiftField::FillerTest& is_filler)
        : specs_{std::move(horizontal), std::move(vertical)},
          heights_at_target_(heights_at_target) {
        require(!specs_[0].empty() || !specs_[1].empty(), "a grid needs a sub-grid");
        if (!specs_[0].empty())
            horizontal_ =
                std::make_unique<ShiftField>(subgrids_from(specs_[0], 2), 2, swapped, is_filler);
        std::vector<SubGrid> heights = subgrids_from(specs_[1], 1);
        for (std::size_t n = 0; n < heights.size(); ++n) {
            if (twins.at(n) < 0 || !horizontal_) continue;
            heights[n].scope_field = horizontal_.get();
            heights[n].scope_subgrid = &horizontal_->subgrids().at(twins[n]);
        }
        const auto sharing_scope = static_cast<std::size_t>(
            std::count_if(twins.begin(), twins.end(), [](int rank) { return rank >= 0; }));
        defers_heights_ = sharing_scope > 0 && sharing_scope < specs_[0].size();
        if (!heights.empty())
            vertical_ =
                std::make_unique<ShiftField>(std::move(heights), 1, vertical_swapped, is_filler);
    }

    void arrays(int direction, int method, bool taper, bool keep, int threads,
                const std::vector<InputArray>& in, const std::vector<OutputArray>& out,
                const Array<std::uint8_t>& status, const std::vector<OutputArray>& accuracy) const {
        const std::size_t count = status.size();
        require((in.size() == 2 || in.size() == 3) && out.size() == in.size() &&
                    (accuracy.empty() || accuracy.size() == 2) && threads > 0,
                "wrong number of arrays or threads");
        require(horizontal_ || in.size() == 3, "a vertical grid needs heights");
        const auto data = [count](const auto& list, std::size_t i) -> decltype(list[0].data()) {
            if (i >= list.size()) return nullptr;
            require(list[i].size() == count, "arrays differ in length");
            return list[i].data();
        };
        const PointArrays points{data(in, 0),   data(in, 1),       data(in, 2),
                                 data(out, 0),  data(out, 1),      data(out, 2),
                                 status.data(), data(accuracy, 0), data(accuracy, 1)};
        const ShiftTask task = task_for(direction, method, taper, keep);
        bool finished;
        {
            nb::gil_scoped_release released;
            finished = transform(task, points, count, threads, [] {
                nb::gil_scoped_acquire held;
                return PyErr_CheckSignals() != 0;
            });
        }
        if (!finished) throw nb::python_error();
    }

    std::tuple<double, double, std::optional<double>, int> point(
        int direction, int method, bool taper, bool keep, double lon, double lat,
        std::optional<double> height) const {
        if (!horizontal_ && !height) height = kNaN;
        double* const h = height ? &*height : nullptr;
        std::uint8_t status;
        transform_point(task_for(direction, method, taper, keep),
                        {&lon, &lat, h, &lon, &lat, h, &status, nullptr, nullptr});
        return {lon, lat, height, status};
    }

    void locate(const InputArray& lon, const InputArray& lat,
                const Array<std::int32_t>& subgrid) const {
        require(lon.size() == subgrid.size() && lat.size() == subgrid.size(),
                "arrays differ in length");
        const ShiftField& field = horizontal_ ? *horizontal_ : *vertical_;
        nb::gil_scoped_release released;
        for (std::size_t i = 0; i < subgrid.size(); ++i) {
            MeshPosition place;
            const bool found =
                std::abs(lat.data()[i]) <= 90 &&
                field.locate(reduce_longitude(lon.data()[i]), lat.data()[i], false, place) == kOk;
            subgrid.data()[i] =
                found ? static_cast<std::int32_t>(place.subgrid - field.subgrids().data()) : -1;
        }
    }

private:
    static std::vector<SubGrid> subgrids_from(const std::vector<SubGridSpec>& specs, int channels) {
        std::vector<SubGrid> subgrids;
        for (const SubGridSpec& spec : specs) subgrids.push_back(subgrid_from(spec, channels));
        return subgrids;
    }

    ShiftTask task_for(int direction, int method, bool taper, bool keep) const {
        require(direction >= 0 && direction <= 2 && method >= 0 && method <= 3,
                "no such direction or method");
        return {horizontal_.get(),
                vertical_.get(),
                horizontal_ ? &horizontal_->view() : nullptr,
                vertical_ ? &vertical_->view() : nullptr,
                {static_cast<Method>(method), taper},
                static_cast<Direction>(direction),
                heights_at_target_,
                defers_heights_,
                keep};
    }

    std::vector<SubGridSpec> specs_[2];  // keeps the node arrays alive
    bool heights_at_target_, defers_heights_ = false;
    std::unique_ptr<ShiftField> horizontal_, vertical_;
};

}  // namespace

void bind_kernel(nb::module_& module) {
    using namespace nb::literals;
    nb::class_<Kernel>(module, "Kernel")
        .def(nb::init<std::vector<SubGridSpec>, bool, std::vector<SubGridSpec>, bool, bool,
                      const std::vector<int>&, const ShiftField::FillerTest&>())
        .def("arrays", &Kernel::arrays, "direction"_a, "method"_a, "taper"_a, "keep"_a, "threads"_a,
             "inputs"_a, "outputs"_a.noconvert(), "status"_a.noconvert(),
             "accuracies"_a.noconvert())
        .def("point", &Kernel::point, "direction"_a, "method"_a, "taper"_a, "keep"_a, "lon"_a,
             "lat"_a, "height"_a.none())
        .def("locate", &Kernel::locate, "lon"_a, "lat"_a, "layer"_a.noconvert());
    module.def("use_avx2", &use_avx2);
}

}  // namespace gridshift
