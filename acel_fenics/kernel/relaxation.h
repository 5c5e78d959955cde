/* The memory equations of forms/relaxation.py. Each mechanism bears a stress, which lags behind the whole one. */
#pragma once
#include "material.h"

typedef vec borne_stresses[MECHANISMS][STRESSES]; /* at one node */

/* The weighted sums of the mechanisms' lags: of their traces for the bulk, and of all their components for shear. */
struct lags {
  vec bulk, shear[FLUID ? 0 : TENSOR];
};

INLINE borne_stresses *borne_in(vec *cells) { return (borne_stresses *)(cells + NODES * (FIELDS + MEMORY)); }

INLINE void add_lag(const struct mechanism *mechanism, const vec lag[STRESSES], struct lags *sums) {
  vec trace = -ZERO;
  EACH(k, FLUID ? 1 : DIM) trace += lag[k];
  sums->bulk += mechanism->bulk * trace;
  EACH(k, FLUID ? 0 : TENSOR) sums->shear[k] += mechanism->shear * lag[k];
}

INLINE struct lags no_lags(void) {
  struct lags sums;
  sums.bulk = -ZERO;
  EACH(k, FLUID ? 0 : TENSOR) sums.shear[k] = -ZERO;
  return sums;
}

/* The rate of strain that the mechanisms take up. */
INLINE void creep(const struct compliance *compliance, const struct lags *lags, vec strain[STRESSES]) {
  const vec swelling = compliance->bulk * lags->bulk;
#if FLUID
  strain[0] = swelling;
#elif SYMMETRY == SYMMETRY_ISOTROPIC
  vec trace = -ZERO;
  EACH(k, DIM) trace += lags->shear[k];
  const vec half = compliance->shear[0] / 2, even = swelling - half * trace * (real)(1.0 / DIM);
  EACH(k, TENSOR) strain[k] = k < DIM ? even + half * lags->shear[k] : compliance->shear[0] * lags->shear[k];
#else
  multiply_symmetric(compliance->shear, lags->shear, strain);
  EACH(k, DIM) strain[k] += swelling;
#endif
}

#if MECHANISMS
/* The rates of the borne stresses, and their lags. `rates` may be `cells`. */
NOINLINE void find_lags(const struct block *block, vec *cells, vec *rates, struct lags *restrict lags) {
  const vec(*u)[FIELDS] = (vec(*)[FIELDS])cells;
  borne_stresses *borne = borne_in(cells), *change = borne_in(rates);
  for (int node = 0; node < NODES; node++) {
    struct lags sums = no_lags();
    vec stress[STRESSES], lag[STRESSES];
    EACH(k, STRESSES) stress[k] = u[node][DIM + k];
    EACH(l, MECHANISMS) {
      const struct mechanism mechanism = block->mechanism[l];
      EACH(k, STRESSES) lag[k] = stress[k] - borne[node][l][k];
      EACH(k, STRESSES) change[node][l][k] = mechanism.rate * lag[k];
      add_lag(&mechanism, lag, &sums);
    }
    lags[node] = sums;
  }
}

NOINLINE void subtract_mean_creep(const struct block *block, struct lags *restrict lags, vec (*restrict rate)[FIELDS]) {
  const struct compliance compliance = block->compliance[0];
  for (int node = 0; node < NODES; node++) {
    vec strain[STRESSES];
    creep(&compliance, lags + node, strain);
    EACH(k, STRESSES) rate[node][DIM + k] -= strain[k];
  }
}
#else
#define find_lags(...)
#define subtract_mean_creep(...)
#endif

#if MECHANISMS && VARIES
/* Multiply at the quadrature points, and project back. `lags` are overwritten. */
NOINLINE void subtract_creep(const struct block *block, struct lags *restrict lags, vec (*restrict rate)[FIELDS]) {
  enum { SUMS = sizeof *lags / sizeof(vec), STRIDE = sizeof block->compliance[0] / sizeof(vec) };
  const struct compliance *at_points = block->compliance + 1;
  vec strain[NODES][STRESSES];
#if SYMMETRY == SYMMETRY_ANISOTROPIC
  struct lags there[POINTS];
  vec values[POINTS][TENSOR];
  for (int k = 0; k < SUMS; k++) to_points((vec *)lags + k, SUMS, (vec *)there + k, SUMS);
  for (int point = 0; point < POINTS; point++) creep(at_points + point, there + point, values[point]);
  for (int k = 0; k < TENSOR; k++) from_points(&values[0][k], TENSOR, &strain[0][k], TENSOR);
#else
  /* With the bulk first and the other normal stresses deviatoric, each has a weight of its own. */
  for (int node = 0; !FLUID && node < NODES; node++) {
    vec trace = -ZERO, *shear = lags[node].shear;
    EACH(k, DIM) trace += shear[k];
    EACH(k, DIM) shear[k] = (shear[k] - trace * (real)(1.0 / DIM)) / 2;
  }
  for (int k = 0; k < STRESSES; k++)
    weigh(k ? lags->shear + k : &lags->bulk, SUMS, k ? at_points->shear : &at_points->bulk, STRIDE, &strain[0][k],
          STRESSES);
  for (int node = 0; !FLUID && node < NODES; node++) spread_mean(strain[node]);
#endif
  for (int node = 0; node < NODES; node++)
    EACH(k, STRESSES) rate[node][DIM + k] -= strain[node][k];
}
#else
#define subtract_creep subtract_mean_creep
#endif
