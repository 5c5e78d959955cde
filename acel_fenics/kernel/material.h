/* From the rates of momentum and strain to those of velocity and stress. */
#pragma once
#include "prefetch.h"

/* A symmetric matrix, given as its upper triangle by rows, times a tensor. */
INLINE void multiply_symmetric(const vec *matrix, const vec in[restrict TENSOR], vec out[restrict TENSOR]) {
  EACH(i, TENSOR) {
    out[i] = -ZERO;
    EACH(j, TENSOR) {
      const int row = i < j ? i : j, column = i < j ? j : i;
      out[i] += matrix[row * TENSOR - row * (row + 1) / 2 + column] * in[j];
    }
  }
}

/* Replace a strain by its stress. */
INLINE void stiffen(const vec moduli[restrict MODULI], vec strain[restrict STRESSES]) {
#if FLUID
  strain[0] *= moduli[0];
#elif SYMMETRY == SYMMETRY_ISOTROPIC
  vec dilatation = -ZERO;
  EACH(k, DIM) dilatation += strain[k];
  const vec lame = moduli[0] - (real)(2.0 / DIM) * moduli[1];
  EACH(k, TENSOR) strain[k] = k < DIM ? lame * dilatation + 2 * moduli[1] * strain[k] : moduli[1] * strain[k];
#else
  vec stress[TENSOR];
  multiply_symmetric(moduli, strain, stress);
  EACH(i, TENSOR) strain[i] = stress[i];
#endif
}

INLINE void respond(const struct material *restrict material, vec value[restrict FIELDS]) {
  EACH(i, DIM) value[i] *= material->buoyancy;
  stiffen(material->moduli, value + DIM);
}

/* A tensor's normal components, from their mean and then the deviations of all but the first. */
INLINE void spread_mean(vec *normal) {
  const vec mean = normal[0];
  EACH(k, DIM - 1) normal[0] -= normal[k + 1], normal[k + 1] += mean;
}

NOINLINE void apply_mean_material(const struct block *block, vec (*restrict rate)[FIELDS]) {
  const struct material material = block->material[0];
  for (int node = 0; node < NODES; node++) respond(&material, rate[node]);
}

#if VARIES
/* Weight-adjusted DG: multiply at the quadrature points, and project back. `in` is overwritten; it is `rate`, or else
 * has one degree less.
 */
INLINE void weigh_fields(const struct block *block, int is_low, vec (*in)[FIELDS], vec (*rate)[FIELDS]) {
  const struct material *at_points = block->material + 1;
#if SYMMETRY == SYMMETRY_ANISOTROPIC
  vec values[POINTS][FIELDS];
  for (int field = 0; field < FIELDS; field++)
    (is_low ? low_to_points : to_points)(&in[0][field], FIELDS, &values[0][field], FIELDS);
  for (int point = 0; point < POINTS; point++) respond(at_points + point, values[point]);
  for (int field = 0; field < FIELDS; field++) from_points(&values[0][field], FIELDS, &rate[0][field], FIELDS);
#else
  /* With the dilatation first and the other normal strains deviatoric, each field has a weight of its own. */
  for (int node = 0; !FLUID && node < (is_low ? LOW_NODES : NODES); node++) {
    vec *strain = in[node] + DIM;
    EACH(k, DIM - 1) strain[0] += strain[k + 1];
    EACH(k, DIM - 1) strain[k + 1] = 2 * strain[k + 1] - (real)(2.0 / DIM) * strain[0];
  }
  for (int field = 0; field < FIELDS; field++) {
    const vec *weights = field < DIM ? &at_points->buoyancy : at_points->moduli + (field > DIM);
    for (unsigned k = field * 64; PREFETCHES && k < sizeof *block; k += FIELDS * 64)
      __builtin_prefetch((const char *)(block + 1) + k, 0, 2);
    (is_low ? weigh_low : weigh)(&in[0][field], FIELDS, weights, 1 + MODULI, &rate[0][field], FIELDS);
  }
  for (int node = 0; !FLUID && node < NODES; node++) spread_mean(rate[node] + DIM);
#endif
}

NOINLINE void apply_material(const struct block *block, vec (*rate)[FIELDS]) { weigh_fields(block, 0, rate, rate); }

NOINLINE void apply_material_to(const struct block *block, vec (*restrict low)[FIELDS], vec (*restrict rate)[FIELDS]) {
  weigh_fields(block, 1, low, rate);
}
#else
#define apply_material apply_mean_material
#endif
