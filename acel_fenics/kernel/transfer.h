/* Between memory, where a cell's values are contiguous, and vectors, where each cell has a lane. */
#pragma once
#include "block.h"

enum { PADDED_SIZE = ROUND_UP(CELL_SIZE, LANES) };

/* Put `count` consecutive values from each lane's address into vectors. It reads whole vectors. */
INLINE void gather(const real *const from[LANES], int start, int count, vec *restrict into) {
  EACH(part, (count + LANES - 1) / LANES) {
    vec rows[LANES];
    EACH(lane, LANES) rows[lane] = load(from[lane] + start + part * LANES);
    transpose(rows);
    EACH(k, LANES) if (part * LANES + k < count) into[part * LANES + k] = rows[k];
  }
}

NOINLINE void load_cells(const struct links *links, const real *state, vec cells[restrict PADDED_SIZE]) {
  const real *from[LANES];
  EACH(lane, LANES) from[lane] = state + links->own[lane];
  for (int start = 0; start < CELL_SIZE; start += LANES) gather(from, start, LANES, cells + start);
}

/* Apply the update to the first `used` cells of a block. It overwrites `rate`. */
NOINLINE void store_cells(const struct links *links, int used, const struct update *update,
                          vec rate[restrict PADDED_SIZE]) {
  for (int start = 0; start < CELL_SIZE; start += LANES) transpose(rate + start);

  const real dt = update->dt, keep = update->keep, weight = update->weight;
  for (int lane = 0; lane < used; lane++) {
    const real *state = update->state + links->own[lane];
    real *residual = update->residual + links->own[lane];
    real *advanced = update->advanced ? update->advanced + links->own[lane] : 0;
    int k = 0;
    for (; k + LANES <= CELL_SIZE; k += LANES) {
      vec change = dt * rate[k + lane];
      if (keep != 0) change += keep * load(residual + k);
      store(residual + k, change);
      if (advanced) store(advanced + k, load(state + k) + weight * change);
    }
    EACH(rest, CELL_SIZE % LANES) {
      const real change = dt * rate[k + lane][rest] + (keep != 0 ? keep * residual[k + rest] : 0);
      residual[k + rest] = change;
      if (advanced) advanced[k + rest] = state[k + rest] + weight * change;
    }
  }
}
