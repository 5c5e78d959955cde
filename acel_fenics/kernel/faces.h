/* The face terms: jumps against the neighbours, the face's flux matrix, and the lift into the cell. */
#pragma once
#include "links.h"
#include "prefetch.h"
#include "transfer.h"

/* Which media the neighbours of a block's face have. */
enum beyond { ALL_SOLID, ALL_FLUID, MIXED };

/* The jumps of stress, and of velocity and traction, from the values at one node on either side. */
INLINE void jumps(enum beyond beyond, lane_mask is_fluid, const vec n[DIM], const vec inner[FIELDS],
                  const vec outer[SOLID_FIELDS], vec stress[TENSOR], vec jump[CORRECTIONS]) {
  vec dv[DIM], dt[DIM];
  EACH(i, DIM) dv[i] = outer[i] - inner[i];
  if (FLUID && beyond == ALL_FLUID) {
    EACH(i, DIM) dt[i] = n[i] * (outer[DIM] - inner[DIM]);
  } else {
    EACH(k, TENSOR) {
      const vec of_fluid = k < DIM ? outer[DIM] : ZERO;
      stress[k] = beyond == ALL_SOLID ? outer[DIM + k] : choose(is_fluid, of_fluid, outer[DIM + k]);
      if (!FLUID || k < DIM) stress[k] -= inner[FLUID ? DIM : DIM + k];
    }
    EACH(i, DIM) {
      dt[i] = -ZERO;
      EACH(j, DIM) dt[i] += stress[VOIGT[i][j]] * n[j];
    }
  }
#if FLUX_FORM == FLUX_NORMAL
  jump[0] = dot(n, dv);
  /* Between fluids the rounding is the same either way, so no result depends on which cells share a block. */
  jump[1] = outer[DIM] - inner[DIM];
  if (beyond != ALL_FLUID) jump[1] = choose(is_fluid, jump[1], dot(n, dt));
#else
  EACH(i, DIM) jump[i] = dv[i], jump[DIM + i] = dt[i];
#endif
}

INLINE void apply_flux(const vec flux[FLUX_SIZE], const vec n[DIM], const vec jump[CORRECTIONS],
                       vec correction[CORRECTIONS]) {
#if FLUX_FORM == FLUX_SPLIT
  const vec dv = dot(n, jump), dt = dot(n, jump + DIM);
  EACH(row, 2) {
    const vec *identity = flux + 2 * row, *along = flux + 4 + 2 * row;
    const vec normal = along[0] * dv + along[1] * dt;
    EACH(i, DIM) correction[row * DIM + i] = identity[0] * jump[i] + identity[1] * jump[DIM + i] + normal * n[i];
  }
#else
  (void)n;
  EACH(row, CORRECTIONS) {
    vec sum = -ZERO;
    EACH(column, CORRECTIONS) sum += flux[row * CORRECTIONS + column] * jump[column];
    correction[row] = sum;
  }
#endif
}

/* Face terms of the derivatives along one axis of a PML, as in forms/pml.py, but for their factors n.e. */
INLINE void share_along(int axis, const vec n[DIM], vec weight, const vec stress[TENSOR], const vec jump[CORRECTIONS],
                        const vec correction[CORRECTIONS], vec *share) {
#if FLUID
  EACH(k, SHARES) share[k] = dot(n, correction + (1 - k) * PARTS);
#else
  const vec across = n[axis];
  vec e[DIM], rest[DIM];
  EACH(i, DIM) e[i] = ZERO + (real)(i == axis), rest[i] = correction[DIM + i] - weight * jump[DIM + i];
  const vec along_normal = dot(e, rest) - across * dot(n, rest);
  EACH(i, DIM) {
    vec column = -ZERO;
    EACH(j, DIM) column += stress[VOIGT[i][j]] * e[j];
    share[i] = weight * column + across * rest[i] + along_normal * n[i];
  }
#endif
}

INLINE const real *neighbour(const struct links *links, const struct update *update, int face, int lane) {
  const int64_t offset = links->neighbour[face][lane];
  return offset < 0 ? update->halo - 1 - offset : update->state + offset;
}

INLINE int has_unlike(const struct links *links, int face) {
  int unlike = 0;
  EACH(lane, LANES) unlike |= (links->meeting[face][lane] & 1) != FLUID;
  return unlike;
}

/* Fetch what some lanes of the next block will read beyond a face. No hardware foresees those addresses. */
INLINE void prefetch_beyond(const struct links *next, const struct update *update, int face, int part) {
  for (int lane = part * LANES / FACE_NODES; PREFETCHES && lane < (part + 1) * LANES / FACE_NODES; lane++) {
    const int64_t meeting = next->meeting[face][lane];
    const int fields = meeting & 1 ? FLUID_FIELDS : SOLID_FIELDS;
    const real *middle = neighbour(next, update, face, lane) + fields / 2;
    EACH(node, FACE_NODES) __builtin_prefetch(middle + FACING[meeting][node], 0, 2);
  }
}

INLINE void corrections_against(enum beyond beyond, const struct block *block, const struct links *links,
                                const struct update *update, int face, const vec (*restrict u)[FIELDS],
                                vec (*restrict correction)[FACE_VALUES], struct stream *stream) {
  enum { PACKS = FLUID && FLUID_FIELDS == 4 && LANES > 2 * PIECE }; /* then a node is far less than a vector */
  real packed[PACKS ? FACE_NODES : 1][LANES][FLUID_FIELDS] __attribute__((aligned(64)));
  const real *cells[LANES];
  const uint16_t *places[LANES];
  lane_mask is_fluid = {0};
  EACH(lane, LANES) {
    const int64_t meeting = links->meeting[face][lane];
    cells[lane] = neighbour(links, update, face, lane), places[lane] = FACING[meeting];
    if (beyond == MIXED) is_fluid[lane] = -(meeting & 1);
  }
  for (int lane = 0; PACKS && beyond == ALL_FLUID && lane < LANES; lane++)
    EACH(node, FACE_NODES) __builtin_memcpy(packed[node][lane], cells[lane] + places[lane][node], sizeof packed[0][0]);
  for (int node = 0; node < FACE_NODES; node++) {
    prefetch(stream, PREFETCH_SHARE(2 * FACES * FACE_NODES));
    prefetch_beyond(links + stream->has_next, update, face, node);
    vec outer[SOLID_FIELDS], stress[TENSOR], jump[CORRECTIONS];
    const real *from[LANES];
    EACH(lane, LANES) from[lane] = cells[lane] + places[lane][node];
    if (PACKS && beyond == ALL_FLUID)
      unzip_four(packed[node][0], outer);
    else
      gather(from, 0, beyond == ALL_FLUID ? FLUID_FIELDS : SOLID_FIELDS, outer);
    jumps(beyond, is_fluid, block->normal[face], u[LAYERS[face][node]], outer, stress, jump);
    apply_flux(block->flux[face][0], block->normal[face], jump, correction[node]);
    EACH(a, AXES)
      share_along(block->axis[a][0], block->normal[face], block->welded[face] * block->slope[face], stress, jump,
                  correction[node], correction[node] + CORRECTIONS + a * SHARES);
  }
}

NOINLINE void face_corrections(const struct block *block, const struct links *links, const struct update *update,
                               int face, const vec (*restrict u)[FIELDS], vec (*restrict correction)[FACE_VALUES],
                               struct stream *stream) {
  if (has_unlike(links, face))
    corrections_against(MIXED, block, links, update, face, u, correction, stream);
  else
    corrections_against(FLUID ? ALL_FLUID : ALL_SOLID, block, links, update, face, u, correction, stream);
}
