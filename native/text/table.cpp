// The Python bindings for delimited text. gridshift/core/_native_text.pyi describes the arguments.
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "rows.hpp"

namespace gridshift {
namespace {

std::tuple<std::vector<nb::bytes>, std::ptrdiff_t, std::ptrdiff_t> split_row(const nb::bytes& text,
                                                                             std::size_t offset,
                                                                             char delimiter) {
    require(offset <= text.size(), "offset beyond the text");
    const char *const base = text.c_str(), *end_of_cells = base + offset;
    CellSplitter splitter(base + offset, base + text.size(), delimiter);
    std::vector<nb::bytes> cells;
    for (Cell cell; splitter.next(cell); end_of_cells = cell.end)
        cells.emplace_back(cell.first, cell.last - cell.first);
    return {cells, end_of_cells - base,
            splitter.has_open_quote() ? -1 : splitter.next_row() - base};
}

}  // namespace

void bind_table(nb::module_& module) {
    using namespace nb::literals;
    nb::class_<Rows>(module, "Rows")
        .def(nb::init<nb::bytes, char, std::vector<int>, int, char, int>(), "text"_a, "delimiter"_a,
             "columns"_a, "width"_a, "point"_a, "free_text"_a = -1)
        .def_prop_ro("values", &Rows::values)
        .def_prop_ro("filled", &Rows::filled)
        .def_ro("consumed", &Rows::consumed)
        .def_ro("lines", &Rows::lines)
        .def_prop_ro("counts", &Rows::counts)
        .def_ro("spanning", &Rows::spanning)
        .def("distinct", &Rows::distinct, "column"_a)
        .def("select", &Rows::select, "rows"_a)
        .def("cell", &Rows::cell, "column"_a, "row"_a)
        .def("line", &Rows::line, "row"_a)
        .def("rewrite", &Rows::rewrite, "values"_a, "decimals"_a, "actions"_a, "texts"_a,
             "dropped"_a);
    module.def("split_row", &split_row, "text"_a, "offset"_a, "delimiter"_a);
}

}  // namespace gridshift
