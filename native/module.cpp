#include "bindings.hpp"

NB_MODULE(_native, module) {
    // The commands skip the collection on exit, so what a traceback holds is no leak.
    nanobind::set_leak_warnings(false);
    gridshift::bind_geometry(module);
    gridshift::bind_kernel(module);
    gridshift::bind_lines(module);
    gridshift::bind_table(module);
    gridshift::bind_tiles(module);
}
