cmake_minimum_required(VERSION 3.18...3.31)
set(CMAKE_OSX_DEPLOYMENT_TARGET 13.3 CACHE STRING "The first macOS with floating-point to_chars")
project(gridshift LANGUAGES CXX)

option(GRIDSHIFT_WERROR "Treat compiler warnings as errors" OFF)
option(GRIDSHIFT_NO_FROM_CHARS "Read numbers with the fallback for older standard libraries" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS native/*.cpp native/geometry/*.cpp native/kernel/*.cpp native/text/*.cpp
     native/tiles/*.cpp)
list(FILTER sources EXCLUDE REGEX "_avx2\\.cpp$")
nanobind_add_module(_native NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
target_include_directories(_native PRIVATE native)
target_link_libraries(_native PRIVATE Threads::Threads)

if(MSVC)
  target_compile_options(_native PRIVATE /W3 $<$<BOOL:${GRIDSHIFT_WERROR}>:/WX>)
else()
  # Without contraction into fused multiply-adds, every processor gives the same bits.
  target_compile_options(_native PRIVATE -Wall -Wextra -ffp-contract=off
                         $<$<BOOL:${GRIDSHIFT_WERROR}>:-Werror>)
endif()
if(GRIDSHIFT_NO_FROM_CHARS)
  target_compile_definitions(_native PRIVATE GRIDSHIFT_NO_FROM_CHARS)
endif()

# Asks the compiler, not the host: cross builds and macOS universal builds differ from it.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
#if !(defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC)))
#error not x86-64
#endif
int main() {}" GRIDSHIFT_X86_64)
if(GRIDSHIFT_X86_64)
  set(avx2_sources native/kernel/block_avx2.cpp native/tiles/evaluate_avx2.cpp)
  target_sources(_native PRIVATE ${avx2_sources})
  target_compile_definitions(_native PRIVATE GRIDSHIFT_AVX2)
  set_source_files_properties(${avx2_sources} PROPERTIES
                              COMPILE_OPTIONS $<IF:$<BOOL:${MSVC}>,/arch:AVX2,-mavx2>)
endif()

install(TARGETS _native LIBRARY DESTINATION gridshift/core)
