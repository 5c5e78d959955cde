/* Vectors that hold one value for each of LANES cells, in the vector extensions of GCC and Clang. */
#pragma once
#include <stdint.h>

#if SINGLE_PRECISION
typedef float real;
typedef int32_t real_bits;
#else
typedef double real;
typedef int64_t real_bits;
#endif

typedef real vec __attribute__((vector_size(LANES * sizeof(real))));
typedef real unaligned_vec __attribute__((vector_size(sizeof(vec)), aligned(sizeof(real)), may_alias));
typedef real_bits lane_mask __attribute__((vector_size(sizeof(vec))));

#define INLINE static inline __attribute__((always_inline))
#define NOINLINE static __attribute__((noinline))

/* A short loop, unrolled so that the arrays it indexes can live in registers. */
#define EACH(i, count) _Pragma("GCC unroll 36") for (int i = 0; i < (count); i++)

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (lane_mask){__VA_ARGS__})
#endif

static const vec ZERO = {0};

INLINE vec load(const real *from) { return *(const unaligned_vec *)from; }

INLINE void store(real *to, vec value) { *(unaligned_vec *)to = value; }

INLINE vec choose(lane_mask mask, vec if_set, vec otherwise) {
  return (vec)((mask & (lane_mask)if_set) | (~mask & (lane_mask)otherwise));
}

INLINE vec dot(const vec a[DIM], const vec b[DIM]) {
  vec sum = a[0] * b[0];
  EACH(i, DIM - 1) sum += a[i + 1] * b[i + 1];
  return sum;
}

/* A matrix times a field. The rows, and those of `out`, are padded to a multiple of four. */
INLINE void multiply(int rows, int columns, const real *matrix, const vec *restrict in, vec *restrict out) {
  for (int first = 0; first < rows; first += 4) {
    vec sum[4];
    EACH(row, 4) sum[row] = -ZERO;
    EACH(k, columns)
      EACH(row, 4) sum[row] += matrix[(first + row) * columns + k] * in[k];
    EACH(row, 4) out[first + row] = sum[row];
  }
}

/* Ahead of a wavefront the field decays through the subnormal numbers, which are many times slower. */
#ifdef __SSE__
INLINE unsigned flush_subnormals(void) {
  const unsigned before = __builtin_ia32_stmxcsr();
  __builtin_ia32_ldmxcsr(before | 0x8040);
  return before;
}
INLINE void restore_subnormals(unsigned before) { __builtin_ia32_ldmxcsr(before); }
#else
INLINE unsigned flush_subnormals(void) { return 0; }
INLINE void restore_subnormals(unsigned before) { (void)before; }
#endif
