// Hints for the inner loops, in each compiler's words.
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
