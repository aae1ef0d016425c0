// What the Python bindings share: the array type, argument checks, and the functions with which
// each part of the extension adds itself to the module.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

namespace gridshift {

namespace nb = nanobind;

// A contiguous NumPy array in main memory.
template <class T, std::size_t kDimensions = 1>
using Array = nb::ndarray<T, nb::ndim<kDimensions>, nb::c_contig, nb::device::cpu>;

// Raises ValueError in Python unless the condition holds.
inline void require(bool condition, const char* message) {
    if (!condition) throw nb::value_error(message);
}

void bind_geometry(nb::module_& module);
void bind_kernel(nb::module_& module);
void bind_lines(nb::module_& module);
void bind_table(nb::module_& module);
void bind_tiles(nb::module_& module);

}  // namespace gridshift
