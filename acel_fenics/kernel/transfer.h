/* Between memory, where a cell's values are contiguous, and vectors, where each cell has a lane. */
#pragma once
#include "block.h"

/* Put `count` consecutive values from each lane's address into vectors. It may read a whole vector. */
#if defined __AVX__ && LANES == 2 * PIECE
#include <immintrin.h>

/* Loading each half of a vector from a lane of its own saves the slowest round of shuffles. */
INLINE void gather(const real *const from[LANES], int start, int count, vec *restrict into) {
  EACH(part, (count + PIECE - 1) / PIECE) {
    const int first = part * PIECE;
    vec rows[PIECE];
    EACH(k, PIECE) {
      const __m128 low = _mm_loadu_ps((const float *)(from[k] + start + first));
      const __m128 high = _mm_loadu_ps((const float *)(from[PIECE + k] + start + first));
      rows[k] = (vec)_mm256_insertf128_ps(_mm256_castps128_ps256(low), high, 1);
    }
    transpose_pieces(rows);
    EACH(k, PIECE)
      if (first + k < count) into[first + k] = rows[k];
  }
}
#else
INLINE void gather(const real *const from[LANES], int start, int count, vec *restrict into) {
  EACH(part, (count + LANES - 1) / LANES) {
    const int first = part * LANES;
    if (count - first == 1) {
      vec single = ZERO;
      EACH(lane, LANES) single[lane] = from[lane][start + first];
      into[first] = single;
      continue;
    }
    vec rows[LANES];
    EACH(lane, LANES) rows[lane] = load(from[lane] + start + first);
    transpose(rows);
    EACH(k, LANES)
      if (first + k < count) into[first + k] = rows[k];
  }
}
#endif

/* Likewise for four values, if those of all lanes follow each other. That takes fewer loads and shuffles. */
INLINE void unzip_four(const real *from, vec into[restrict 4]) {
  const vec a = load(from), b = load(from + LANES), c = load(from + 2 * LANES), d = load(from + 3 * LANES);
  const vec even[] = {EVEN(a, b), EVEN(c, d)}, odd[] = {ODD(a, b), ODD(c, d)};
  into[0] = EVEN(even[0], even[1]), into[1] = EVEN(odd[0], odd[1]);
  into[2] = ODD(even[0], even[1]), into[3] = ODD(odd[0], odd[1]);
}

NOINLINE void load_cells(const int64_t own[LANES], const real *state, vec cells[restrict CELL_SIZE]) {
  const real *from[LANES];
  EACH(lane, LANES) from[lane] = state + own[lane];
  for (int start = 0; start < CELL_SIZE; start += LANES) gather(from, start, LANES, cells + start);
}
