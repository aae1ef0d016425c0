// The Python bindings of the polynomial tiles. gridshift/core/_native.pyi describes the arguments.
#include <nanobind/stl/tuple.h>

#include <algorithm>

#include "bindings.hpp"
#include "tiles/tiles.hpp"

namespace gridshift {
namespace {

class Polynomials {
public:
    Polynomials(double west, double south, double cell_width, double cell_height,
                Array<const std::int32_t, 2> cells, Array<const double, 2> tiles)
        : cells_(cells), tiles_(tiles) {
        require(tiles.shape(1) * sizeof(double) == sizeof(Tile), "a tile has the wrong size");
        const auto count = static_cast<std::int64_t>(tiles.shape(0));
        require(std::all_of(cells.data(), cells.data() + cells.size(),
                            [count](std::int32_t number) { return number < count; }),
                "a cell names no tile");
        tiling_ = {west,
                   south,
                   1 / cell_width,
                   1 / cell_height,
                   static_cast<std::int64_t>(cells.shape(0)),
                   static_cast<std::int64_t>(cells.shape(1)),
                   cells.data(),
                   reinterpret_cast<const Tile*>(tiles.data())};
    }

    std::size_t arrays(Array<const double> x, Array<const double> y, Array<double> out_x,
                       Array<double> out_y, Array<std::uint8_t> declined, int threads) const {
        const std::size_t count = x.size();
        require(y.size() == count && out_x.size() == count && out_y.size() == count &&
                    declined.size() == count && threads > 0,
                "arrays differ in length");
        nb::gil_scoped_release released;
        return evaluate_on_threads(
            tiling_, {x.data(), y.data(), out_x.data(), out_y.data(), declined.data()}, count,
            threads);
    }

    std::tuple<double, double, int> point(double x, double y) const {
        std::uint8_t declined;
        evaluate_portable(tiling_, {&x, &y, &x, &y, &declined}, 1);
        return {x, y, declined};
    }

private:
    Array<const std::int32_t, 2> cells_;  // these two keep the arrays alive
    Array<const double, 2> tiles_;
    Tiling tiling_;
};

}  // namespace

void bind_tiles(nb::module_& module) {
    using namespace nb::literals;
    nb::class_<Polynomials>(module, "Polynomials")
        .def(nb::init<double, double, double, double, Array<const std::int32_t, 2>,
                      Array<const double, 2>>())
        .def("arrays", &Polynomials::arrays, "x"_a, "y"_a, "out_x"_a.noconvert(),
             "out_y"_a.noconvert(), "declined"_a.noconvert(), "threads"_a)
        .def("point", &Polynomials::point);
}

}  // namespace gridshift
