/* The volume terms: div(stress) and sym(grad(velocity)), with engineering shear strains. */
#pragma once
#include "block.h"

NOINLINE void volume_terms(const struct block *block, const vec (*restrict u)[FIELDS],
                           vec (*restrict rate)[FIELDS]) {
  vec gradient[DIM][DIM]; /* of the barycentric coordinates 1 to DIM */
  EACH(a, DIM) EACH(j, DIM) gradient[a][j] = -block->slope[a + 1] * block->normal[a + 1][j];

  vec low[LOW_NODES][FIELDS]; /* a derivative has one degree less */
  for (int node = 0; node < LOW_NODES; node++) {
    vec sum[FIELDS];
    EACH(field, FIELDS) sum[field] = -ZERO; /* adding to minus zero is free */
    EACH(field, FIELDS) {
      const vec base = u[RAISED[node][0]][field];
      EACH(a, DIM) {
        const vec difference = u[RAISED[node][a + 1]][field] - base;
        EACH(i, DIM) EACH(j, DIM) {
          if (FLUID && i != j) continue;
          const int stress = DIM + (FLUID ? 0 : VOIGT[i][j]);
          if (field == i) sum[stress] += gradient[a][j] * difference;
          if (field == stress) sum[i] += gradient[a][j] * difference;
        }
      }
    }
    EACH(field, FIELDS) low[node][field] = sum[field];
  }
  for (int field = 0; field < FIELDS; field++) elevate(&low[0][field], FIELDS, &rate[0][field], FIELDS);
}
