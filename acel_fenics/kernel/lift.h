/* Sums the volume terms and the lifted face corrections into the rates of momentum and strain.
 *
 * It takes one component at a time, so that what it works on stays in the first-level cache.
 */
#pragma once
#include "faces.h"

/* Lift one component of the corrections from every face. */
NOINLINE void lift_faces(const vec (*restrict corrections)[FACE_NODES][CORRECTIONS], int part,
                         vec (*restrict lifted)[FACES], struct stream *stream) {
  for (int face = 0; face < FACES; face++) {
    prefetch(stream, PREFETCH_SHARE(CORRECTIONS * FACES));
    lift(&corrections[face][0][part], CORRECTIONS, &lifted[0][face], LAYERS[face], FACES);
  }
}

NOINLINE void elevate_field(const vec (*restrict low)[FIELDS], int field, vec (*restrict rate)[FIELDS]) {
  elevate(&low[0][field], FIELDS, &rate[0][field], IN_ORDER, FIELDS);
}

INLINE vec sum_faces(const vec lifted[FACES]) {
  vec sum = -ZERO;
  EACH(face, FACES) sum += lifted[face];
  return sum;
}

/* Add the lifts times the first `count` components of their faces' normals to as many fields. */
INLINE void add_along_normals(const struct block *block, const vec (*restrict lifted)[FACES], int first_axis, int count,
                              const int fields[DIM], vec (*restrict rate)[FIELDS]) {
  vec n[FACES][DIM];
  EACH(face, FACES)
    EACH(j, count) n[face][j] = block->normal[face][first_axis + j];
  for (int node = 0; node < NODES; node++)
    EACH(j, count) {
      vec sum = rate[node][fields[j]];
      EACH(face, FACES) sum += n[face][j] * lifted[node][face];
      rate[node][fields[j]] = sum;
    }
}

NOINLINE void sum_terms(const struct block *block, const vec (*restrict low)[FIELDS],
                        const vec (*restrict corrections)[FACE_NODES][CORRECTIONS], vec (*restrict rate)[FIELDS],
                        struct stream *stream) {
  vec lifted[NODES][FACES];
  for (int field = DIM; field < FIELDS; field++) elevate_field(low, field, rate);
  for (int i = 0; i < PARTS; i++) {
    lift_faces(corrections, i, lifted, stream);
    int fields[DIM];
    EACH(j, DIM) fields[j] = STRESS(i, j);
    if (PARTS == 1)
      for (int node = 0; node < NODES; node++) rate[node][DIM] += sum_faces(lifted[node]);
    else
      add_along_normals(block, lifted, FLUID ? i : 0, FLUID ? 1 : DIM, fields, rate);
  }
  for (int i = 0; i < DIM; i++) {
    elevate_field(low, i, rate);
    if (i < PARTS) lift_faces(corrections, PARTS + i, lifted, stream);
    if (PARTS == 1)
      add_along_normals(block, lifted, i, 1, (const int[DIM]){i}, rate);
    else
      for (int node = 0; node < NODES; node++) rate[node][i] += sum_faces(lifted[node]);
  }
}
