/* Ends a stage: from the rates in the lanes to the update of the cells in memory. */
#pragma once
#include "links.h"

INLINE void update_cells(int keeps, int advances, const struct block *block, const struct links *links, int used,
                         const struct update *update, const vec rate[restrict CELL_SIZE]) {
  const real dt = update->dt, keep = update->keep, weight = update->weight;
  const real *state = update->state;
  real *residual = update->residual, *advanced = update->advanced;
  for (int start = 0; start < CELL_SIZE; start += LANES) {
    vec rows[LANES];
    EACH(k, LANES) rows[k] = dt * rate[start + k]; /* here, so that there is one way to fuse the sums below */
    transpose(rows);
    EACH(lane, LANES) {
      if (lane >= used) continue;
      const int64_t at = links->own[lane] + start;
      if (SPONGE) rows[lane] -= dt * block->sponge[lane] * load(state + at);
      const vec change = keeps ? rows[lane] + keep * load(residual + at) : rows[lane];
      if (advances) store(advanced + at, load(state + at) + weight * change);
      store(residual + at, change);
    }
  }
}

/* Apply the update to the first `used` cells of a block. */
NOINLINE void store_cells(const struct block *block, const struct links *links, int used, const struct update *update,
                          const vec rate[restrict CELL_SIZE]) {
  if (used == LANES && update->keep != 0 && update->advanced)
    update_cells(1, 1, block, links, LANES, update, rate);
  else if (used == LANES && update->keep != 0)
    update_cells(1, 0, block, links, LANES, update, rate);
  else
    update_cells(update->keep != 0, update->advanced != 0, block, links, used, update, rate);
}
