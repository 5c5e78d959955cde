/* Power series in dt V applied to a block, where V is the operator without its face terms. */
#pragma once
#include "material.h"
#include "pml.h"
#include "prefetch.h"

enum {
  /* Where V lowers the degree, each term costs less than the last and the series ends by itself. */
  TERMS = !VARIES && !AXES && DEGREE > 2 ? DEGREE + 1 : 3,
};

/* The weights of the powers of V. A sponge commutes with the rest of V, so it only changes them. */
INLINE void lane_weights(const struct block *block, const double given[TERMS], real dt, vec weights[TERMS]) {
  EACH(k, TERMS) weights[k] = ZERO + (real)given[k];
  for (int done = 0; SPONGE && done < TERMS - 1; done++)
    for (int k = TERMS - 2; k >= done; k--) weights[k] -= dt * block->sponge * weights[k + 1];
}

#if !VARIES && !AXES
/* After the cell's own coefficients, `powers` gets those of each power of dt V, in a basis of one degree less. */
NOINLINE void find_powers(const struct block *block, real dt, vec (*powers)[FIELDS], struct stream *stream) {
  const struct material material = block->material[0];
  vec gradient[DIM][DIM];
  gradients(block, dt, gradient);
  for (int node = NODES; node < ALL_NODES; node++) {
    prefetch(stream, PREFETCH_SHARE(2 * (ALL_NODES - NODES)));
    vec sum[FIELDS];
    differentiate(gradient, RAISED[node], powers, sum);
    respond(&material, sum);
    EACH(field, FIELDS) powers[node][field] = sum[field];
  }
}

/* Horner's rule, raising the degree at each term. `sum` may be `powers`. */
NOINLINE void sum_powers(const vec weights[TERMS], const vec (*powers)[FIELDS], vec (*sum)[FIELDS],
                         struct stream *stream) {
  for (int node = ALL_NODES - 1; node >= 0; node--) {
    prefetch(stream, PREFETCH_SHARE(3 * ALL_NODES / 2));
    vec total[FIELDS];
    EACH(field, FIELDS) total[field] = weights[POWER[node]] * powers[node][field];
    for (int k = 0; k < FACES && LOWERED_WEIGHT[node][k]; k++)
      EACH(field, FIELDS) total[field] += LOWERED_WEIGHT[node][k] * sum[LOWERED[node][k]][field];
    EACH(field, FIELDS) sum[node][field] = total[field];
  }
}

enum { SERIES_SIZE = ALL_NODES * FIELDS + CELL_ALIGNMENT };

/* Replace `cells` by the series with the weights `whole`; and put the one with `half` in `other`, unless it is null. */
INLINE void sum_series(const struct block *block, real dt, int terms, const vec *whole, const vec *half, vec *cells,
                       vec *other, struct stream *stream) {
  (void)terms;
  find_powers(block, dt, (vec(*)[FIELDS])cells, stream);
  if (other) sum_powers(half, (vec(*)[FIELDS])cells, (vec(*)[FIELDS])other, stream);
  sum_powers(whole, (vec(*)[FIELDS])cells, (vec(*)[FIELDS])cells, stream);
}
#else
enum { SERIES_SIZE = CELL_SIZE };

NOINLINE void apply_locally(const struct block *block, int roughly, vec cells[restrict CELL_SIZE], struct stream *stream) {
  vec low[LOW_NODES][FIELDS], (*values)[FIELDS] = (vec(*)[FIELDS])cells;
  volume_terms(block, values, low);
  struct layer layer;
  start_layer(block, cells, &layer);
  for (int field = 0; field < FIELDS; field++) {
    prefetch(stream, PREFETCH_SHARE((TERMS - 1) * FIELDS));
    elevate_strided(&low[0][field], FIELDS, &values[0][field], FIELDS);
  }
  for (int m = 0; m < MEMORY; m++) advance_memory(block, &layer, m / PER_AXIS, m % PER_AXIS, 0, 1, values);
  finish_layer(block, &layer);
  if (roughly)
    apply_mean_material(block, values);
  else
    apply_material(block, values);
}

INLINE void sum_series(const struct block *block, real dt, int terms, const vec *whole, const vec *half, vec *cells,
                       vec *other, struct stream *stream) {
  vec power[CELL_SIZE];
  for (int k = 0; other && k < NODES * FIELDS; k++) other[k] = half[0] * cells[k];
  for (int k = 0; k < UNKNOWNS; k++) power[k] = dt * cells[k], cells[k] *= whole[0];
  for (int term = 1; term < terms && term < TERMS; term++) {
    apply_locally(block, term > 1 && !FIRST_FORMAT, power, stream);
    for (int k = 0; other && k < NODES * FIELDS; k++) other[k] += half[term] * power[k];
    for (int k = 0; k < UNKNOWNS; k++) cells[k] += whole[term] * power[k], power[k] *= dt;
  }
}
#endif
