#include "bindings.hpp"

NB_MODULE(_native, module) {
    gridshift::bind_geometry(module);
    gridshift::bind_kernel(module);
    gridshift::bind_lines(module);
    gridshift::bind_table(module);
    gridshift::bind_tiles(module);
}
