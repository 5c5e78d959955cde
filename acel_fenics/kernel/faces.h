/* The face terms: jumps against the neighbours, the face's flux matrix, and the lift into the cell. */
#pragma once
#include "prefetch.h"
#include "transfer.h"

enum {
  PARTS = FLUX_FORM == FLUX_NORMAL ? 1 : DIM, /* of a vector on a face; one means its normal component */
  CORRECTIONS = 2 * PARTS,                    /* v* - v, then t* - t */
};

/* Which media the neighbours of a block's face have. */
enum beyond { ALL_SOLID, ALL_FLUID, MIXED };

/* The jumps of velocity and traction, from the values at one node on either side. */
INLINE void jumps(enum beyond beyond, lane_mask is_fluid, const vec n[DIM], const vec inner[FIELDS],
                  const vec outer[SOLID_FIELDS], vec jump[CORRECTIONS]) {
  vec dv[DIM], dt[DIM];
  EACH(i, DIM) dv[i] = outer[i] - inner[i];
  if (FLUID && beyond == ALL_FLUID) {
    EACH(i, DIM) dt[i] = n[i] * (outer[DIM] - inner[DIM]);
  } else {
    vec stress[TENSOR];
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
  jump[1] = beyond == ALL_FLUID ? outer[DIM] - inner[DIM] : dot(n, dt);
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

INLINE void corrections_against(enum beyond beyond, const struct block *block, const struct links *links,
                                const struct update *update, int face, const vec (*restrict u)[FIELDS],
                                vec (*restrict correction)[CORRECTIONS], struct stream *stream) {
  const real *from[FACE_NODES][LANES];
  lane_mask is_fluid = {0};
  for (int lane = 0; lane < LANES; lane++) {
    const int64_t offset = links->neighbour[face][lane], meeting = links->meeting[face][lane];
    const real *cell = offset < 0 ? update->halo - 1 - offset : update->state + offset;
    const int fields = (beyond == MIXED ? meeting & 1 : beyond == ALL_FLUID) ? FLUID_FIELDS : SOLID_FIELDS;
    if (beyond == MIXED) is_fluid[lane] = -(meeting & 1);
    EACH(node, FACE_NODES) from[node][lane] = cell + FACING[meeting >> 1][node] * fields;
  }
  for (int node = 0; node < FACE_NODES; node++) {
    prefetch(stream, PREFETCH_SHARE(FACES * FACE_NODES));
    vec outer[SOLID_FIELDS], jump[CORRECTIONS];
    gather(from[node], 0, beyond == ALL_FLUID ? FLUID_FIELDS : SOLID_FIELDS, outer);
    jumps(beyond, is_fluid, block->normal[face], u[LAYERS[face][node]], outer, jump);
    apply_flux(block->flux[face], block->normal[face], jump, correction[node]);
  }
}

NOINLINE void face_corrections(const struct block *block, const struct links *links, const struct update *update,
                               int face, const vec (*restrict u)[FIELDS], vec (*restrict correction)[CORRECTIONS],
                               struct stream *stream) {
  int unlike = 0;
  EACH(lane, LANES) unlike |= (links->meeting[face][lane] & 1) != FLUID;
  if (unlike)
    corrections_against(MIXED, block, links, update, face, u, correction, stream);
  else
    corrections_against(FLUID ? ALL_FLUID : ALL_SOLID, block, links, update, face, u, correction, stream);
}
