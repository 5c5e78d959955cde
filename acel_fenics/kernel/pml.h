/* The memory equations of forms/pml.py. A cell has memory only for the AXES axes along which it is damped. */
#pragma once
#include "dense.h"
#include "lift.h"

#if AXES
/* The field whose derivative along `axis` a component of memory follows, and the field that it feeds. */
INLINE int followed(int axis, int k) { return k < HALF ? STRESS(FLUID ? axis : k, axis) : FLUID ? axis : k - HALF; }
INLINE int fed(int axis, int k) { return followed(axis, (k + HALF) % PER_AXIS); }

/* The volume part of G, in the basis of one degree less. */
NOINLINE void axial_derivatives(const struct block *block, const struct links *links, const vec (*restrict u)[FIELDS],
                                vec (*restrict low)[LOW_NODES]) {
  for (int a = 0; a < AXES; a++) {
    const int axis = links->axis[a][0];
    vec gradient[DIM];
    EACH(b, DIM) gradient[b] = -block->slope[b + 1] * block->normal[b + 1][axis];
    for (int k = 0; k < PER_AXIS; k++) {
      const int field = followed(axis, k);
      EACH(node, LOW_NODES) {
        vec sum = -ZERO;
        EACH(b, DIM) sum += gradient[b] * (u[RAISED[node][b + 1]][field] - u[RAISED[node][0]][field]);
        low[a * PER_AXIS + k][node] = sum;
      }
    }
  }
}

/* Add the memory to the rates of momentum and strain, and replace it by its own rate. */
NOINLINE void advance_memory(const struct block *block, const struct links *links, const vec (*restrict low)[LOW_NODES],
                             const vec (*restrict corrections)[FACE_NODES][FACE_VALUES], vec (*restrict memory)[MEMORY],
                             vec (*restrict rate)[FIELDS], struct stream *stream) {
  const vec shift = block->shift, weight = 1 + block->shift_slope;
  for (int a = 0; a < AXES; a++) {
    vec stretched[DAMPING_VARIES ? NODES : 1][PER_AXIS]; /* (1 + beta) psi + G */
    for (int k = 0; k < PER_AXIS; k++) {
      const int m = a * PER_AXIS + k, field = fed(links->axis[a][0], k);
      const vec damping = block->damping[0][a];
      vec volume[NODES], lifted[NODES][FACES];
      elevate_strided(low[m], 1, volume, 1);
      lift_faces(corrections, CORRECTIONS + m, lifted, stream);
      for (int node = 0; node < NODES; node++) {
        const vec psi = memory[node][m];
        vec sum = weight * psi + volume[node];
        EACH(face, FACES) sum += lifted[node][face];
        rate[node][field] += psi;
        if (DAMPING_VARIES) stretched[node][k] = sum;
        memory[node][m] = DAMPING_VARIES ? -shift * psi : -shift * psi - damping * sum;
      }
    }
#if DAMPING_VARIES
    vec at_points[POINTS][PER_AXIS];
    multiply(POINTS, NODES, (const real *)AT_POINTS, PER_AXIS, stretched[0], at_points[0]);
    for (int point = 0; point < POINTS; point++)
      EACH(k, PER_AXIS) at_points[point][k] *= block->damping[point][a];
    multiply(NODES, POINTS, (const real *)PROJECTION, PER_AXIS, at_points[0], stretched[0]);
    for (int node = 0; node < NODES; node++)
      EACH(k, PER_AXIS) memory[node][a * PER_AXIS + k] -= stretched[node][k];
#endif
  }
}
#endif
