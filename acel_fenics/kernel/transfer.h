/* Between memory, where a cell's values are contiguous, and vectors, where each cell has a lane. */
#pragma once
#include "block.h"

/* Put `count` consecutive values from each lane's address into vectors. It may read a whole vector. */
INLINE void gather(const real *const from[LANES], int start, int count, vec *restrict into) {
  EACH(part, (count + LANES - 1) / LANES) {
    const int first = part * LANES;
    if (count - first == 1) {
      vec single = ZERO;
      EACH(lane, LANES) single[lane] = from[lane][start + first];
      into[first] = single;
      continue;
    }
    vec rows[LANES];
    EACH(lane, LANES) rows[lane] = load(from[lane] + start + first);
    transpose(rows);
    EACH(k, LANES)
      if (first + k < count) into[first + k] = rows[k];
  }
}

NOINLINE void load_cells(const struct links *links, const real *state, vec cells[restrict CELL_SIZE]) {
  const real *from[LANES];
  EACH(lane, LANES) from[lane] = state + links->own[lane];
  for (int start = 0; start < CELL_SIZE; start += LANES) gather(from, start, LANES, cells + start);
}

INLINE void update_cells(int keeps, int advances, const struct block *block, const struct links *links, int used,
                         const struct update *update, const vec rate[restrict CELL_SIZE]) {
  const real dt = update->dt, keep = update->keep, weight = update->weight;
  const real *state = update->state;
  real *residual = update->residual, *advanced = update->advanced;
  for (int start = 0; start < CELL_SIZE; start += LANES) {
    vec rows[LANES];
    EACH(k, LANES) rows[k] = rate[start + k];
    transpose(rows);
    EACH(lane, LANES) {
      if (lane >= used) continue;
      const int64_t at = links->own[lane] + start;
      if (SPONGE) rows[lane] -= block->sponge[lane] * load(state + at);
      const vec change = keeps ? dt * rows[lane] + keep * load(residual + at) : dt * rows[lane];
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
  else
    update_cells(update->keep != 0, update->advanced != 0, block, links, used, update, rate);
}
