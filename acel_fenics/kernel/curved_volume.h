/* The volume terms of a curved cell, in the skew-symmetric form of forms/geometry.py.
 *
 * The fields are a potential (a solid's velocity, or minus a fluid's pressure) and its flow (the stress, or the
 * velocity). The potential's gradient is taken at the points. The flow is integrated by parts, which is to take the
 * divergence of its projected components across the barycentric coordinates, and to lift what those have on the faces.
 */
#pragma once
#include "pml.h"
#include "prefetch.h"

#if CURVED
#define POTENTIAL(i) (FLUID ? DIM : (i))
#define FLOW(i, j) (FLUID ? (j) : STRESS(i, j))
#define FIRST_FLOW (FLUID ? 0 : DIM)
enum { FLOWS = FIELDS - HALF };

/* At the points: the potential's derivatives by the barycentric coordinates, and the flow. */
struct sampled {
  vec slopes[HALF][DIM][POINTS], flow[FLOWS][POINTS];
};

NOINLINE void sample_one(const vec *restrict field, vec *restrict out) { to_points(field, FIELDS, out, 1); }
NOINLINE void sample_low(const vec *restrict low, vec *restrict out) { low_to_points(low, 1, out, 1); }
NOINLINE void project_one(const vec *restrict values, vec *restrict out) { from_points(values, 1, out, 1); }

NOINLINE void sample_fields(const vec (*restrict u)[FIELDS], struct sampled *restrict at, struct stream *stream) {
  for (int i = 0; i < HALF; i++)
    EACH(a, DIM) {
      vec low[LOW_NODES];
      const vec *field = &u[0][POTENTIAL(i)];
      EACH(k, LOW_NODES) low[k] = field[RAISED[NODES + k][a + 1] * FIELDS] - field[RAISED[NODES + k][0] * FIELDS];
      prefetch(stream, PREFETCH_SHARE(HALF * DIM));
      sample_low(low, at->slopes[i][a]);
    }
  for (int k = 0; k < FLOWS; k++) sample_one(&u[0][FIRST_FLOW + k], at->flow[k]);
}

/* The terms of the derivatives along one `axis`, or along all if that is negative. Those that are left on the faces
 * are added to `on_faces`, unless it is null.
 */
INLINE void volume_along(int axis, const struct block *block, const struct sampled *restrict at,
                         vec (*restrict rate)[FIELDS], vec (*restrict on_faces)[FIELDS][FACE_NODES]) {
  vec gradient[FLOWS][POINTS], across[HALF][DIM][POINTS], projected[DIM][NODES], low[LOW_NODES];
  for (int point = 0; point < POINTS; point++) {
    vec metric[DIM][DIM], sum[FLOWS];
    EACH(a, DIM)
      EACH(j, DIM) metric[a][j] = axis < 0 || axis == j ? block->metric[point][a][j] : ZERO;
    EACH(k, FLOWS) sum[k] = -ZERO;
    EACH(i, HALF)
      EACH(a, DIM) {
        vec part = -ZERO;
        EACH(j, DIM) {
          sum[FLOW(i, j) - FIRST_FLOW] += metric[a][j] * at->slopes[i][a][point];
          part += metric[a][j] * at->flow[FLOW(i, j) - FIRST_FLOW][point];
        }
        across[i][a][point] = part;
      }
    EACH(k, FLOWS) gradient[k][point] = sum[k];
  }
  for (int k = 0; k < FLOWS; k++) {
    project_one(gradient[k], projected[0]);
    for (int node = 0; node < NODES; node++) rate[node][FIRST_FLOW + k] = projected[0][node];
  }
  for (int i = 0; i < HALF; i++) {
    EACH(a, DIM) project_one(across[i][a], projected[a]);
    EACH(k, LOW_NODES) {
      low[k] = -ZERO;
      EACH(a, DIM) low[k] += projected[a][RAISED[NODES + k][a + 1]] - projected[a][RAISED[NODES + k][0]];
    }
    elevate_strided(low, 1, &rate[0][POTENTIAL(i)], FIELDS);
    if (!on_faces) continue;
    EACH(a, DIM)
      EACH(k, FACE_NODES) {
        on_faces[a + 1][POTENTIAL(i)][k] += projected[a][LAYERS[a + 1][k]];
        on_faces[0][POTENTIAL(i)][k] -= projected[a][LAYERS[0][k]];
      }
  }
}

NOINLINE void lift_curved(const vec (*restrict on_faces)[FIELDS][FACE_NODES], vec (*restrict rate)[FIELDS]) {
  vec lifted[NODES][FACES];
  for (int field = 0; field < FIELDS; field++) {
    for (int face = 0; face < FACES; face++) lift(on_faces[face][field], 1, &lifted[0][face], LAYERS[face], FACES);
    for (int node = 0; node < NODES; node++)
      EACH(face, FACES) rate[node][field] += lifted[node][face];
  }
}

/* The rates of momentum and strain, and of a PML's memory. `rates` may be `cells`. The face terms are those of the
 * equations and then of each damped axis; without any, it is the operator of the predictor.
 */
INLINE void curved_rates(const struct block *block, vec *cells, vec *rates, struct layer *layer,
                         vec (*on_faces)[FACES][FIELDS][FACE_NODES], struct stream *stream) {
  struct sampled at;
  vec(*rate)[FIELDS] = (vec(*)[FIELDS])rates;
  sample_fields((vec(*)[FIELDS])cells, &at, stream);
  for (int a = 0; a < AXES; a++) {
    const int axis = block->axis[a][0];
    volume_along(axis, block, &at, rate, on_faces ? on_faces[1 + a] : 0);
    if (on_faces) lift_curved(on_faces[1 + a], rate);
    for (int k = 0; k < PER_AXIS; k++)
      for (int node = 0; node < NODES; node++) layer->axial[a * PER_AXIS + k][node] = rate[node][fed(axis, k)];
  }
  volume_along(-1, block, &at, rate, on_faces ? on_faces[0] : 0);
  if (on_faces) lift_curved(on_faces[0], rate);
  for (int m = 0; m < MEMORY; m++) advance_memory(block, layer, m / PER_AXIS, m % PER_AXIS, 0, 1, rate);
}
#endif
