// Macros that force inlining and unrolling in the inner loops, spelled for each compiler.
#pragma once

#if defined(_MSC_VER)
#define GRIDSHIFT_INLINE __forceinline
#define GRIDSHIFT_INLINE_LAMBDA
#define GRIDSHIFT_UNROLL
#else
#define GRIDSHIFT_INLINE inline __attribute__((always_inline))
#define GRIDSHIFT_INLINE_LAMBDA __attribute__((always_inline))
#define GRIDSHIFT_UNROLL _Pragma("GCC unroll 4")
#endif
