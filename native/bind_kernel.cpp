// The point kernel as Python sees it. gridshift/core/_native.pyi describes the arguments.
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
using Nodes = nb::ndarray<const std::uint8_t, nb::shape<-1, -1, 4>, nb::device::cpu>;
using LayerSpec = std::tuple<double, double, double, double, std::vector<Nodes>, double, double,
                             double, bool, bool, double, std::int64_t>;
using Input = Array<const double>;
using Output = Array<double>;

Layer layer_from(const LayerSpec& spec, std::size_t channels) {
    const auto& [west, south, lon_step, lat_step, arrays, first_scale, second_scale, mark,
                 top_level, may_have_filler, limit, period] = spec;
    require(arrays.size() == channels || arrays.size() == 2 * channels,
            "wrong number of node arrays");
    const Nodes& first = arrays[0];
    require(first.size() > 0 && first.shape(0) < 1u << 31 && first.shape(1) < 1u << 31,
            "a lattice needs from 1 to 2^31 - 1 rows and columns");
    for (const Nodes& array : arrays) {
        require(array.stride(2) == 1, "a node's bytes must be adjacent");
        for (std::size_t axis = 0; axis < 2; ++axis)
            require(array.shape(axis) == first.shape(axis) &&
                        (array.shape(axis) == 1 || array.stride(axis) == first.stride(axis)),
                    "node arrays must share their shape and strides");
    }
    Layer layer{};
    layer.west = west;
    layer.south = south;
    layer.lon_step = lon_step;
    layer.lat_step = lat_step;
    layer.rows = static_cast<std::int64_t>(first.shape(0));
    layer.columns = static_cast<std::int64_t>(first.shape(1));
    require(std::abs(west) <= 1e4 && std::abs(south) <= 1e4 && lon_step >= 1e-12 &&
                lat_step >= 1e-12 && lon_step * static_cast<double>(layer.columns) <= 1e4 &&
                lat_step * static_cast<double>(layer.rows) <= 1e4 && std::isfinite(first_scale) &&
                std::isfinite(second_scale),
            "a lattice must lie on the globe");
    layer.row_stride = layer.rows > 1 ? first.stride(0) : 0;
    layer.column_stride = layer.columns > 1 ? first.stride(1) : 0;
    const auto bytes = [](const Nodes& array) {
        return reinterpret_cast<const char*>(array.data());
    };
    for (std::size_t c = 0; c < 2; ++c) {
        layer.shift[c] = bytes(arrays[c % channels]);
        layer.accuracy[c] =
            arrays.size() > channels ? bytes(arrays[channels + c % channels]) : nullptr;
    }
    layer.scale[0] = first_scale;
    layer.scale[1] = second_scale;
    require(period == 0 || (channels == 1 && period > 0 && period <= layer.columns),
            "a period must lie within a lattice of heights");
    layer.shift_mark = static_cast<float>(mark);
    layer.limit = static_cast<float>(limit);
    layer.period = period;
    layer.top_level = top_level;
    layer.may_have_filler = may_have_filler;
    return layer;
}

class Kernel {
public:
    Kernel(std::vector<LayerSpec> horizontal, bool swapped, std::vector<LayerSpec> vertical,
           bool vertical_swapped, bool heights_at_target, const std::vector<int>& twins,
           const Field::Judge& is_filler)
        : specs_{std::move(horizontal), std::move(vertical)},
          heights_at_target_(heights_at_target) {
        require(!specs_[0].empty() || !specs_[1].empty(), "a grid needs a sub-grid");
        if (!specs_[0].empty())
            horizontal_ = std::make_unique<Field>(layers_from(specs_[0], 2), 2, swapped, is_filler);
        std::vector<Layer> heights = layers_from(specs_[1], 1);
        for (std::size_t n = 0; n < heights.size(); ++n) {
            if (twins.at(n) < 0 || !horizontal_) continue;
            heights[n].twin_field = horizontal_.get();
            heights[n].twin = &horizontal_->layers().at(twins[n]);
        }
        const auto twinned = static_cast<std::size_t>(
            std::count_if(twins.begin(), twins.end(), [](int twin) { return twin >= 0; }));
        careful_heights_ = twinned > 0 && twinned < specs_[0].size();
        if (!heights.empty())
            vertical_ = std::make_unique<Field>(std::move(heights), 1, vertical_swapped, is_filler);
    }

    void arrays(int direction, int method, bool taper, bool keep, int threads,
                const std::vector<Input>& in, const std::vector<Output>& out,
                const Array<std::uint8_t>& status, const std::vector<Output>& accuracy) const {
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
        const Points points{data(in, 0),   data(in, 1),       data(in, 2),
                            data(out, 0),  data(out, 1),      data(out, 2),
                            status.data(), data(accuracy, 0), data(accuracy, 1)};
        const Job job = job_for(direction, method, taper, keep);
        bool finished;
        {
            nb::gil_scoped_release released;
            finished = transform(job, points, count, threads, [] {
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
        transform_point(job_for(direction, method, taper, keep),
                        {&lon, &lat, h, &lon, &lat, h, &status, nullptr, nullptr});
        return {lon, lat, height, status};
    }

    void locate(const Input& lon, const Input& lat, const Array<std::int32_t>& layer) const {
        require(lon.size() == layer.size() && lat.size() == layer.size(),
                "arrays differ in length");
        const Field& field = horizontal_ ? *horizontal_ : *vertical_;
        nb::gil_scoped_release released;
        for (std::size_t i = 0; i < layer.size(); ++i) {
            Place place;
            const bool found =
                std::abs(lat.data()[i]) <= 90 &&
                field.locate(plain_longitude(lon.data()[i]), lat.data()[i], false, place) == kOk;
            layer.data()[i] =
                found ? static_cast<std::int32_t>(place.layer - field.layers().data()) : -1;
        }
    }

private:
    static std::vector<Layer> layers_from(const std::vector<LayerSpec>& specs, int channels) {
        std::vector<Layer> layers;
        for (const LayerSpec& spec : specs) layers.push_back(layer_from(spec, channels));
        return layers;
    }

    Job job_for(int direction, int method, bool taper, bool keep) const {
        require(direction >= 0 && direction <= 2 && method >= 0 && method <= 3,
                "no such direction or method");
        return {horizontal_.get(),
                vertical_.get(),
                horizontal_ ? &horizontal_->view() : nullptr,
                vertical_ ? &vertical_->view() : nullptr,
                {static_cast<Method>(method), taper},
                static_cast<Direction>(direction),
                heights_at_target_,
                careful_heights_,
                keep};
    }

    std::vector<LayerSpec> specs_[2];  // keeps the node arrays alive
    bool heights_at_target_, careful_heights_ = false;
    std::unique_ptr<Field> horizontal_, vertical_;
};

}  // namespace

void bind_kernel(nb::module_& module) {
    using namespace nb::literals;
    nb::class_<Kernel>(module, "Kernel")
        .def(nb::init<std::vector<LayerSpec>, bool, std::vector<LayerSpec>, bool, bool,
                      const std::vector<int>&, const Field::Judge&>())
        .def("arrays", &Kernel::arrays, "direction"_a, "method"_a, "taper"_a, "keep"_a, "threads"_a,
             "inputs"_a, "outputs"_a.noconvert(), "status"_a.noconvert(),
             "accuracies"_a.noconvert())
        .def("point", &Kernel::point, "direction"_a, "method"_a, "taper"_a, "keep"_a, "lon"_a,
             "lat"_a, "height"_a.none())
        .def("locate", &Kernel::locate, "lon"_a, "lat"_a, "layer"_a.noconvert());
    module.def("use_avx2", &use_avx2);
}

}  // namespace gridshift
