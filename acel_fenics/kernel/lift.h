/* Sums the volume terms and the lifted face corrections into the rates of momentum and strain.
 *
 * It takes one component at a time, so that what it works on stays in the first-level cache.
 */
#pragma once
#include "pml.h"
#include "prefetch.h"

/* Lift one component of the corrections from every face. */
NOINLINE void lift_faces(const vec (*restrict corrections)[FACE_NODES][FACE_VALUES], int part,
                         vec (*restrict lifted)[FACES], struct stream *stream) {
  for (int face = 0; face < FACES; face++) {
    prefetch(stream, PREFETCH_SHARE(2 * FACE_VALUES * FACES));
    lift(&corrections[face][0][part], FACE_VALUES, &lifted[0][face], LAYERS[face], FACES);
  }
}

INLINE void add_sum(const vec (*restrict lifted)[FACES], int field, vec (*restrict rate)[FIELDS]) {
  for (int node = 0; node < NODES; node++)
    EACH(face, FACES) rate[node][field] += lifted[node][face];
}

/* Add the lifts times `count` components of their faces' normals to as many fields. */
INLINE void add_along_normals(const struct block *block, const vec (*restrict lifted)[FACES], int first_axis, int count,
                              const int fields[DIM], vec (*restrict rate)[FIELDS]) {
  vec n[DIM][FACES];
  EACH(j, count)
    EACH(face, FACES) n[j][face] = block->normal[face][first_axis + j];
  for (int node = 0; node < NODES; node++)
    EACH(j, count) {
      vec sum = rate[node][fields[j]];
      EACH(face, FACES) sum += n[j][face] * lifted[node][face];
      rate[node][fields[j]] = sum;
    }
}

NOINLINE void sum_terms(const struct block *block, const vec (*restrict low)[FIELDS],
                        const vec (*restrict corrections)[FACE_NODES][FACE_VALUES], struct layer *layer,
                        vec (*rate)[FIELDS], struct stream *stream) {
  vec lifted[NODES][FACES];
  for (int field = 0; field < FIELDS; field++)
    if (AXES || field >= DIM) elevate_strided(&low[0][field], FIELDS, &rate[0][field], FIELDS);
  for (int i = 0; i < PARTS; i++) {
    lift_faces(corrections, i, lifted, stream);
    int fields[DIM];
    EACH(j, DIM) fields[j] = STRESS(i, j);
    if (PARTS == 1)
      add_sum(lifted, DIM, rate);
    else
      add_along_normals(block, lifted, FLUID ? i : 0, FLUID ? 1 : DIM, fields, rate);
    for (int a = 0; a < AXES && (!FLUID || PARTS == 1); a++)
      advance_memory(block, layer, a, HALF + i, lifted, 1 + FLUID, rate);
  }
  for (int i = 0; i < DIM; i++) {
    if (!AXES) elevate_strided(&low[0][i], FIELDS, &rate[0][i], FIELDS);
    if (i < PARTS) lift_faces(corrections, PARTS + i, lifted, stream);
    if (PARTS == 1)
      add_along_normals(block, lifted, i, 1, (const int[DIM]){i}, rate);
    else
      add_sum(lifted, i, rate);
  }
  for (int a = 0; a < AXES; a++)
    for (int k = 0; k < (SHARES ? SHARES : 1); k++) {
      if (SHARES) lift_faces(corrections, CORRECTIONS + a * SHARES + k, lifted, stream);
      advance_memory(block, layer, a, k, lifted, FLUID ? 1 + k : 1, rate);
    }
}
