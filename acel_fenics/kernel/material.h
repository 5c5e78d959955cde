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

NOINLINE void apply_mean_material(const struct block *block, vec (*restrict rate)[FIELDS]) {
  const struct material material = block->material[0];
  for (int node = 0; node < NODES; node++) respond(&material, rate[node]);
}

#if VARIES
/* Weight-adjusted DG: multiply at the quadrature points, and project back. */
NOINLINE void respond_at_points(const struct block *block, vec (*restrict values)[FIELDS], vec (*restrict rate)[FIELDS]) {
  for (int point = 0; point < POINTS; point++) respond(&block->material[1 + point], values[point]);
  for (int field = 0; field < FIELDS; field++) from_points(&values[0][field], FIELDS, &rate[0][field], FIELDS);
}

NOINLINE void apply_material(const struct block *block, vec (*restrict rate)[FIELDS]) {
  vec values[POINTS][FIELDS];
  for (int field = 0; field < FIELDS; field++) to_points(&rate[0][field], FIELDS, &values[0][field], FIELDS);
  respond_at_points(block, values, rate);
}

/* Likewise, from volume terms of one degree less. */
NOINLINE void apply_material_to(const struct block *block, const vec (*low)[FIELDS], vec (*restrict rate)[FIELDS]) {
  vec values[POINTS][FIELDS];
  for (int field = 0; field < FIELDS; field++) low_to_points(&low[0][field], FIELDS, &values[0][field], FIELDS);
  respond_at_points(block, values, rate);
}
#else
#define apply_material apply_mean_material
#endif
