/* Small dense products. */
#pragma once
#include "block.h"

/* A matrix, whose rows are padded to a multiple of ROW_BLOCK, times `count` interleaved fields. */
INLINE void multiply(int rows, int columns, const real *matrix, int count, const vec *restrict in, vec *restrict out) {
  for (int first = 0; first < rows; first += ROW_BLOCK) {
    vec sum[ROW_BLOCK][SOLID_FIELDS];
    EACH(row, ROW_BLOCK)
      EACH(field, count) sum[row][field] = ZERO;
    for (int k = 0; k < columns; k++)
      EACH(row, ROW_BLOCK)
        EACH(field, count) {
          sum[row][field] += matrix[(first + row) * columns + k] * in[k * count + field];
        }
    EACH(row, ROW_BLOCK)
      if (first + row < rows)
        EACH(field, count) out[(first + row) * count + field] = sum[row][field];
  }
}
