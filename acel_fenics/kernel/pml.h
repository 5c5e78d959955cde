/* The memory equations of forms/pml.py. A cell has memory only for the AXES axes along which it is damped.
 *
 * Each component is worked on once its face terms are lifted.
 */
#pragma once
#include "volume.h"

struct layer {
  vec (*memory)[MEMORY], (*rate)[MEMORY];                    /* they may be the same */
  vec axial[MEMORY][CURVED ? NODES : LOW_NODES]; /* all of G; or its volume part, in the basis of one degree less */
  vec stretched[AXES][DAMPING_VARIES ? NODES : 0][PER_AXIS]; /* (1 + beta) psi + G, until it is projected */
};

/* The field whose derivative along `axis` a component of memory follows, and the field that it feeds. */
INLINE int followed(int axis, int k) { return k < HALF ? STRESS(FLUID ? axis : k, axis) : FLUID ? axis : k - HALF; }
INLINE int fed(int axis, int k) { return followed(axis, (k + HALF) % PER_AXIS); }

#if AXES
NOINLINE void start_layer(const struct block *block, vec *cells, vec *rates, struct layer *restrict layer) {
  const vec(*u)[FIELDS] = (vec(*)[FIELDS])cells;
  layer->memory = (vec(*)[MEMORY])(cells + NODES * FIELDS), layer->rate = (vec(*)[MEMORY])(rates + NODES * FIELDS);
  for (int a = 0; a < AXES && !CURVED; a++) {
    const int axis = block->axis[a][0];
    vec gradient[DIM];
    EACH(b, DIM) gradient[b] = -block->slope[b + 1] * block->normal[b + 1][axis];
    for (int k = 0; k < PER_AXIS; k++) {
      const int field = followed(axis, k);
      EACH(node, LOW_NODES) {
        const uint16_t *raised = RAISED[NODES + node];
        vec sum = -ZERO;
        EACH(b, DIM) sum += gradient[b] * (u[raised[b + 1]][field] - u[raised[0]][field]);
        layer->axial[a * PER_AXIS + k][node] = sum;
      }
    }
  }
}

/* Component `k` of axis `a`. Its face terms are `lifted` times that power of the normals' component along the axis. */
NOINLINE void advance_memory(const struct block *block, struct layer *layer, int a, int k,
                             const vec (*restrict lifted)[FACES], int power, vec (*restrict rate)[FIELDS]) {
  const int axis = block->axis[a][0], m = a * PER_AXIS + k, field = fed(axis, k);
  const vec shift = block->shift, weight = 1 + block->shift_slope, damping = block->damping[0][a];
  vec volume[NODES], across[FACES], (*memory)[MEMORY] = layer->memory, (*change)[MEMORY] = layer->rate;
  EACH(face, FACES) across[face] = block->normal[face][axis] * (power == 2 ? block->normal[face][axis] : ZERO + 1);
  if (!CURVED) elevate_strided(layer->axial[m], 1, volume, 1);
  for (int node = 0; node < NODES; node++) {
    const vec psi = memory[node][m];
    vec sum = weight * psi + (CURVED ? layer->axial[m] : volume)[node];
    EACH(face, FLUX_FORM == FLUX_NONE || CURVED ? 0 : FACES) sum += across[face] * lifted[node][face];
    rate[node][field] += psi;
    if (DAMPING_VARIES) layer->stretched[a][node][k] = sum;
    change[node][m] = DAMPING_VARIES ? -shift * psi : -shift * psi - damping * sum;
  }
}
#else
#define start_layer(...)
#define advance_memory(...)
#endif

#if DAMPING_VARIES
/* Multiply by the damping at the quadrature points, and project back. */
NOINLINE void finish_layer(const struct block *block, struct layer *layer) {
  for (int m = 0; m < MEMORY; m++) {
    const int a = m / PER_AXIS;
    vec damped[NODES];
    weigh(&layer->stretched[a][0][m % PER_AXIS], PER_AXIS, &block->damping[0][a], AXES, damped, 1);
    for (int node = 0; node < NODES; node++) layer->rate[node][m] -= damped[node];
  }
}
#else
#define finish_layer(...)
#endif
