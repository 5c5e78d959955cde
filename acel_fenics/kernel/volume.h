/* The volume terms: div(stress) and sym(grad(velocity)), with engineering shear strains. */
#pragma once
#include "block.h"

/* A derivative has one degree less, so these are coefficients of the basis below the cell's. */
NOINLINE void volume_terms(const struct block *block, const vec (*restrict u)[FIELDS], vec (*restrict low)[FIELDS]) {
  vec gradient[DIM][DIM]; /* of the barycentric coordinates 1 to DIM */
  EACH(a, DIM)
    EACH(j, DIM) gradient[a][j] = -block->slope[a + 1] * block->normal[a + 1][j];

  for (int node = 0; node < LOW_NODES; node++) {
    vec sum[FIELDS];
    EACH(field, FIELDS) sum[field] = -ZERO; /* adding to minus zero is free */
    EACH(field, FIELDS) {
      const vec base = u[RAISED[node][0]][field];
      EACH(a, DIM) {
        const vec difference = u[RAISED[node][a + 1]][field] - base;
        EACH(i, DIM)
          EACH(j, DIM) {
            if (FLUID && i != j) continue;
            if (field == i) sum[STRESS(i, j)] += gradient[a][j] * difference;
            if (field == STRESS(i, j)) sum[i] += gradient[a][j] * difference;
          }
      }
    }
    EACH(field, FIELDS) low[node][field] = sum[field];
  }
}

/* Rewrite one field of that lower degree in the cell's basis. */
NOINLINE void elevate_strided(const vec *restrict low, int low_stride, vec *restrict out, int out_stride) {
  elevate(low, low_stride, out, IN_ORDER, out_stride);
}
