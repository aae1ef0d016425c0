// The entry point of the extension module gridshift.core._native.
#include "bindings.hpp"

NB_MODULE(_native, module) {
    // Python need not free every object on exit, so what a traceback still holds is no leak.
    nanobind::set_leak_warnings(false);
    gridshift::bind_geometry(module);
    gridshift::bind_kernel(module);
    gridshift::bind_lines(module);
    gridshift::bind_table(module);
    gridshift::bind_tiles(module);
}
