/* From the rates of momentum and strain to those of velocity and stress. */
#pragma once
#include "block.h"

INLINE void respond(const struct material *restrict material, vec value[restrict FIELDS]) {
  const vec *moduli = material->moduli;
  vec *strain = value + DIM;
  EACH(i, DIM) value[i] *= material->buoyancy;
#if FLUID
  strain[0] *= moduli[0];
#elif SYMMETRY == SYMMETRY_ISOTROPIC
  vec dilatation = -ZERO;
  EACH(k, DIM) dilatation += strain[k];
  EACH(k, TENSOR) strain[k] = k < DIM ? moduli[0] * dilatation + 2 * moduli[1] * strain[k] : moduli[1] * strain[k];
#else
  vec stress[TENSOR];
  EACH(i, TENSOR) {
    stress[i] = -ZERO;
    EACH(j, TENSOR) {
      const int row = i < j ? i : j, column = i < j ? j : i;
      stress[i] += moduli[row * TENSOR - row * (row + 1) / 2 + column] * strain[j];
    }
  }
  EACH(i, TENSOR) strain[i] = stress[i];
#endif
}

#if VARIES
/* ROW_BLOCK rows of a dense matrix, from `first` on, times every field. */
INLINE void multiply_rows(int columns, const real *matrix, int first, const vec (*restrict in)[FIELDS],
                          vec sum[ROW_BLOCK][FIELDS]) {
  EACH(row, ROW_BLOCK)
    EACH(field, FIELDS) sum[row][field] = ZERO;
  for (int k = 0; k < columns; k++)
    EACH(row, ROW_BLOCK)
      EACH(field, FIELDS) sum[row][field] += matrix[(first + row) * columns + k] * in[k][field];
}

/* Weight-adjusted DG: multiply at the quadrature points, and project back. */
NOINLINE void apply_material(const struct block *block, vec (*restrict rate)[FIELDS]) {
  vec at_points[ROUND_UP(POINTS, ROW_BLOCK)][FIELDS], sum[ROW_BLOCK][FIELDS];
  for (int first = 0; first < POINTS; first += ROW_BLOCK) {
    multiply_rows(NODES, (const real *)AT_POINTS, first, rate, sum);
    EACH(row, ROW_BLOCK)
      EACH(field, FIELDS) at_points[first + row][field] = sum[row][field];
  }
  for (int point = 0; point < POINTS; point++) respond(&block->material[point], at_points[point]);
  for (int first = 0; first < NODES; first += ROW_BLOCK) {
    multiply_rows(POINTS, (const real *)PROJECTION, first, at_points, sum);
    EACH(row, ROW_BLOCK)
      if (first + row < NODES)
        EACH(field, FIELDS) rate[first + row][field] = sum[row][field];
  }
}
#else
NOINLINE void apply_material(const struct block *block, vec (*restrict rate)[FIELDS]) {
  const struct material material = block->material[0];
  for (int node = 0; node < NODES; node++) respond(&material, rate[node]);
}
#endif
