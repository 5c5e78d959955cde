/* The face terms of a curved cell. The normal varies, so the flux is taken at each quadrature point of a face. */
#pragma once
#include "curved_volume.h"
#include "faces.h"

#if CURVED
NOINLINE void sample_face(const vec *restrict nodes, vec *restrict out) { to_face_points(nodes, 1, out, 1); }
NOINLINE void project_face(const vec *restrict values, vec *restrict out) { from_face_points(values, 1, out, 1); }

/* What each field is to lift, at one point: for the equations, and then for each damped axis. */
INLINE void terms_at(enum beyond beyond, lane_mask is_fluid, const struct block *block, int face, int point,
                     const vec inner[FIELDS], const vec outer[SOLID_FIELDS], vec terms[1 + AXES][FIELDS]) {
  const vec *n = block->normals[face][point];
  vec stress[TENSOR], jump[CORRECTIONS], correction[CORRECTIONS], *own = terms[0];
  jumps(beyond, is_fluid, n, inner, outer, stress, jump);
  apply_flux(block->flux[face][FLUX_FORM == FLUX_DENSE ? point : 0], n, jump, correction);
  EACH(field, FIELDS) own[field] = -ZERO;
  EACH(i, DIM) own[i] = PARTS == 1 ? n[i] * correction[1] : correction[PARTS + i];
  if (PARTS == 1) own[DIM] = correction[0];
  EACH(i, PARTS == 1 ? 0 : DIM)
    EACH(j, DIM)
      if (!FLUID || i == j) own[STRESS(i, j)] += n[j] * correction[i];
  EACH(i, HALF)
    EACH(j, DIM) own[POTENTIAL(i)] += n[j] * inner[FLOW(i, j)];

  EACH(a, AXES) {
    const int axis = block->axis[a][0];
    vec share[DIM] = {correction[1], correction[0]}, *along = terms[1 + a];
    share_along(axis, n, block->welded[face], stress, jump, correction, PARTS == 1 ? (vec[2]){0} : share);
    EACH(field, FIELDS) along[field] = ZERO;
    for (int k = 0; k < PER_AXIS; k++) {
      const vec part = k < HALF ? share[k] : FLUID ? n[axis] * share[k] : correction[k - HALF];
      const int is_whole = FLUID ? k >= HALF : k < HALF; /* it is integrated by parts */
      along[fed(axis, k)] = n[axis] * (is_whole ? part + inner[followed(axis, k)] : part);
    }
  }
}

INLINE void terms_against(enum beyond beyond, const struct block *block, const struct links *links,
                          const struct update *update, int face, const vec (*restrict u)[FIELDS],
                          vec (*restrict on_faces)[FACES][FIELDS][FACE_NODES]) {
  const int theirs = beyond == ALL_FLUID ? FLUID_FIELDS : SOLID_FIELDS;
  vec nodes[SOLID_FIELDS][FACE_NODES], inner[FIELDS][FACE_POINTS], outer[SOLID_FIELDS][FACE_POINTS];
  vec terms[1 + AXES][FIELDS][FACE_POINTS];
  const real *cells[LANES];
  lane_mask is_fluid = {0};
  EACH(lane, LANES) {
    cells[lane] = neighbour(links, update, face, lane);
    if (beyond == MIXED) is_fluid[lane] = -(links->meeting[face][lane] & 1);
  }
  for (int node = 0; node < FACE_NODES; node++) {
    vec values[SOLID_FIELDS];
    const real *from[LANES];
    EACH(lane, LANES) from[lane] = cells[lane] + FACING[links->meeting[face][lane]][node];
    gather(from, 0, theirs, values);
    EACH(field, theirs) nodes[field][node] = values[field];
  }
  for (int field = 0; field < theirs; field++) sample_face(nodes[field], outer[field]);
  for (int node = 0; node < FACE_NODES; node++)
    EACH(field, FIELDS) nodes[field][node] = u[LAYERS[face][node]][field];
  for (int field = 0; field < FIELDS; field++) sample_face(nodes[field], inner[field]);

  for (int point = 0; point < FACE_POINTS; point++) {
    vec here[FIELDS], there[SOLID_FIELDS], found[1 + AXES][FIELDS];
    EACH(field, FIELDS) here[field] = inner[field][point];
    EACH(field, theirs) there[field] = outer[field][point];
    terms_at(beyond, is_fluid, block, face, point, here, there, found);
    EACH(set, 1 + AXES)
      EACH(field, FIELDS) terms[set][field][point] = block->slopes[face][point] * found[set][field];
  }
  for (int set = 0; set <= AXES; set++)
    for (int field = 0; field < FIELDS; field++) project_face(terms[set][field], on_faces[set][face][field]);
}

NOINLINE void curved_face(const struct block *block, const struct links *links, const struct update *update, int face,
                          const vec (*restrict u)[FIELDS], vec (*restrict on_faces)[FACES][FIELDS][FACE_NODES]) {
  if (has_unlike(links, face))
    terms_against(MIXED, block, links, update, face, u, on_faces);
  else
    terms_against(FLUID ? ALL_FLUID : ALL_SOLID, block, links, update, face, u, on_faces);
}
#endif
