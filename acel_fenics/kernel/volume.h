/* The volume terms: div(stress) and sym(grad(velocity)), with engineering shear strains. */
#pragma once
#include "block.h"

/* The gradients of the barycentric coordinates 1 to DIM, times a factor. */
INLINE void gradients(const struct block *block, real factor, vec gradient[DIM][DIM]) {
  EACH(a, DIM)
    EACH(j, DIM) gradient[a][j] = -factor * block->slope[a + 1] * block->normal[a + 1][j];
}

/* One coefficient of the volume terms, which have one degree less. `raised` names those that it depends on. */
INLINE void differentiate(const vec gradient[DIM][DIM], const uint16_t raised[FACES], const vec (*restrict u)[FIELDS],
                          vec sum[restrict FIELDS]) {
  EACH(field, FIELDS) sum[field] = -ZERO; /* adding to minus zero is free */
  EACH(field, FIELDS) {
    const vec base = u[raised[0]][field];
    EACH(a, DIM) {
      const vec difference = u[raised[a + 1]][field] - base;
      EACH(i, DIM)
        EACH(j, DIM) {
          if (FLUID && i != j) continue;
          if (field == i) sum[STRESS(i, j)] += gradient[a][j] * difference;
          if (field == STRESS(i, j)) sum[i] += gradient[a][j] * difference;
        }
    }
  }
}

NOINLINE void volume_terms(const struct block *block, const vec (*restrict u)[FIELDS], vec (*restrict low)[FIELDS]) {
  vec gradient[DIM][DIM];
  gradients(block, 1, gradient);
  for (int node = 0; node < LOW_NODES; node++) {
    vec sum[FIELDS];
    differentiate(gradient, RAISED[NODES + node], u, sum);
    EACH(field, FIELDS) low[node][field] = sum[field];
  }
}

/* Rewrite one field of that lower degree in the cell's basis. */
NOINLINE void elevate_strided(const vec *restrict low, int low_stride, vec *restrict out, int out_stride) {
  elevate(low, low_stride, out, IN_ORDER, out_stride);
}
