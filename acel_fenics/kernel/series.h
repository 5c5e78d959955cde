/* Power series in dt V applied to a block, where V is the operator without its face terms. */
#pragma once
#include "curved_volume.h"
#include "material.h"
#include "pml.h"
#include "prefetch.h"
#include "relaxation.h"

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

/* Replace `cells` by the series with the weights `whole`; and put the one with `half` in `other`, unless it is null. */
INLINE void sum_waves(const struct block *block, real dt, const vec *whole, const vec *half, vec *cells, vec *other,
                      struct stream *stream) {
  find_powers(block, dt, (vec(*)[FIELDS])cells, stream);
  if (other) sum_powers(half, (vec(*)[FIELDS])cells, (vec(*)[FIELDS])other, stream);
  sum_powers(whole, (vec(*)[FIELDS])cells, (vec(*)[FIELDS])cells, stream);
}
#endif

#if !VARIES && !AXES && !MECHANISMS
enum { SERIES_SIZE = ALL_NODES * FIELDS + CELL_ALIGNMENT };
#define sum_series(block, dt, lead, ...) sum_waves(block, dt, __VA_ARGS__)

#elif !VARIES && !AXES
/* Relaxation R, here times dt, does not lower the degree. So with S the series of the waves alone, and c its weights,
 *
 *     w = S (u + a R u),     sum = w + R (a w + (c1 - 2 a c0) u + (c2 - a^2 c0) R u),     a = c2/c1.
 *
 * That has every term up to the second power, and all powers of the waves' own operator.
 */
enum { SERIES_SIZE = CELL_SIZE };

/* The stress's part of R, from the lags. */
INLINE void relaxation(const struct block *block, real dt, const struct lags *lags, vec change[STRESSES]) {
  creep(block->compliance, lags, change);
  stiffen(block->material->moduli, change);
  EACH(k, STRESSES) change[k] *= -dt;
}

NOINLINE void relax_before(const struct block *restrict block, real dt, real a, vec *restrict cells,
                           vec (*restrict waves)[FIELDS], vec (*restrict change)[STRESSES]) {
  const vec(*u)[FIELDS] = (vec(*)[FIELDS])cells;
  for (int node = 0; node < NODES; node++) {
    struct lags sums = no_lags();
    vec lag[STRESSES];
    EACH(l, MECHANISMS) {
      EACH(k, STRESSES) lag[k] = u[node][DIM + k] - borne_in(cells)[node][l][k];
      add_lag(block->mechanism + l, lag, &sums);
    }
    relaxation(block, dt, &sums, change[node]);
    EACH(k, FIELDS) waves[node][k] = k < DIM ? u[node][k] : u[node][k] + a * change[node][k - DIM];
  }
}

NOINLINE void relax_after(const struct block *restrict block, real dt, real a, const vec *c, vec *restrict cells,
                          const vec (*restrict waves)[FIELDS], const vec (*restrict change)[STRESSES]) {
  vec(*u)[FIELDS] = (vec(*)[FIELDS])cells, factors[MECHANISMS][5];
  const vec of_start = c[1] - 2 * a * c[0], of_change = c[2] - a * a * c[0];
  EACH(l, MECHANISMS) {
    const vec rate = dt * block->mechanism[l].rate, own[] = {c[2] * rate + a * c[0] - c[1], -c[2] * rate,
                                                             c[0] - a * c[0] * rate, a * c[0] * rate, rate};
    EACH(k, 5) factors[l][k] = own[k];
  }
  for (int node = 0; node < NODES; node++) {
    struct lags sums = no_lags();
    vec driving[STRESSES], lag[STRESSES];
    const vec *start = u[node] + DIM;
    EACH(k, STRESSES) driving[k] = a * waves[node][DIM + k] + of_start * start[k] + of_change * change[node][k];
    EACH(l, MECHANISMS) {
      vec *borne = borne_in(cells)[node][l];
      const vec *f = factors[l];
      EACH(k, STRESSES) {
        lag[k] = driving[k] + f[0] * borne[k] + f[1] * start[k];
        borne[k] = f[2] * borne[k] + f[3] * start[k] + f[4] * lag[k];
      }
      add_lag(block->mechanism + l, lag, &sums);
    }
    relaxation(block, dt, &sums, lag);
    EACH(k, FIELDS) u[node][k] = k < DIM ? waves[node][k] : waves[node][k] + lag[k - DIM];
  }
}

/* As `sum_waves`, where `lead` is ``a``. The series for half a step has R to the first power. */
INLINE void sum_series(const struct block *block, real dt, real lead, const vec *whole, const vec *half, vec *cells,
                       vec *other, struct stream *stream) {
  vec waves[ALL_NODES][FIELDS], change[NODES][STRESSES];
  relax_before(block, dt, lead, cells, waves, change);
  sum_waves(block, dt, whole, half, waves[0], other, stream);
  for (int node = 0; other && node < NODES; node++)
    EACH(k, STRESSES) other[node * FIELDS + DIM + k] += (half[1] - lead * half[0]) * change[node][k];
  relax_after(block, dt, lead, whole, cells, waves, change);
}

#else
enum { SERIES_SIZE = CELL_SIZE };

/* V times some cells; `roughly`, with their mean material, and straight unless they are in a PML. */
INLINE void apply_locally(const struct block *block, int roughly, vec *cells, vec *rates, struct stream *stream) {
  vec low[LOW_NODES][FIELDS], (*values)[FIELDS] = (vec(*)[FIELDS])rates;
  const int is_curved = CURVED && (AXES || !roughly);
  if (!is_curved) volume_terms(block, (vec(*)[FIELDS])cells, low);
#if VARIES && !AXES && !MECHANISMS && !CURVED
  if (!roughly) return apply_material_to(block, low, values);
#endif
  struct layer layer;
  start_layer(block, cells, rates, &layer);
#if CURVED
  if (is_curved) curved_rates(block, cells, rates, &layer, 0, stream);
#endif
  for (int field = 0; field < FIELDS && !is_curved; field++) {
    prefetch(stream, PREFETCH_SHARE((AXES ? 2 : 1) * FIELDS));
    elevate_strided(&low[0][field], FIELDS, &values[0][field], FIELDS);
  }
  for (int m = 0; m < MEMORY && !is_curved; m++) advance_memory(block, &layer, m / PER_AXIS, m % PER_AXIS, 0, 1, values);
  finish_layer(block, &layer);
#if MECHANISMS
  struct lags lags[NODES];
  find_lags(block, cells, rates, lags);
  (roughly ? subtract_mean_creep : subtract_creep)(block, lags, values);
#endif
  (roughly ? apply_mean_material : apply_material)(block, values);
}

/* The second power takes the mean material. What that leaves out has no mean, and is of the order of dt squared. */
INLINE void sum_series(const struct block *block, real dt, real lead, const vec *whole, const vec *half, vec *cells,
                       vec *other, struct stream *stream) {
  (void)lead;
  vec first[CELL_SIZE], second[CELL_SIZE];
  apply_locally(block, 0, cells, first, stream);
  for (int k = 0; k < UNKNOWNS; k++) first[k] *= dt; /* or else the square of V could overflow */
  apply_locally(block, !FIRST_FORMAT, first, second, stream);
  for (int is_half = other != 0; is_half >= 0; is_half--) {
    const vec *weights = is_half ? half : whole, own = weights[0], once = weights[1], twice = weights[2] * dt;
    vec *sum = is_half ? other : cells;
    for (int k = 0; k < (is_half ? NODES * FIELDS : UNKNOWNS); k++)
      sum[k] = own * cells[k] + once * first[k] + twice * second[k];
  }
}
#endif
