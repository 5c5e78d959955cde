/* The data of a block of LANES cells. batch.py packs it. */
#pragma once
#include "variant.h"

#define FLUID (SYMMETRY == SYMMETRY_FLUID)
#define STRESS(i, j) (DIM + (FLUID ? 0 : VOIGT[i][j])) /* the field that holds a stress component */
#define ROUND_UP(n, multiple) (((n) + (multiple)-1) / (multiple) * (multiple))

enum {
  FACES = DIM + 1,
  TENSOR = DIM * (DIM + 1) / 2,
  SOLID_FIELDS = DIM + TENSOR, /* the velocity, then the stress in Voigt order */
  FLUID_FIELDS = DIM + 1,      /* the velocity, then minus the pressure */
  FIELDS = FLUID ? FLUID_FIELDS : SOLID_FIELDS,
  HALF = FLUID ? 1 : DIM,
  PER_AXIS = 2 * HALF,      /* the memory of a PML: a force, then a velocity gradient */
  MEMORY = AXES * PER_AXIS, /* it follows the fields of all nodes */
  CELL_SIZE = ROUND_UP(NODES * (FIELDS + MEMORY), CELL_ALIGNMENT),
  MODULI = FLUID                            ? 1
           : SYMMETRY == SYMMETRY_ISOTROPIC ? 2
                                            : TENSOR * (TENSOR + 1) / 2,
  PARTS = FLUX_FORM == FLUX_NORMAL ? 1 : DIM, /* of a vector on a face; one means its normal component */
  CORRECTIONS = 2 * PARTS,                    /* v* - v, then t* - t */
  FACE_VALUES = CORRECTIONS + MEMORY,         /* those, then each memory component's share of them */
  FLUX_SIZE = FLUX_FORM == FLUX_NORMAL  ? 4
              : FLUX_FORM == FLUX_SPLIT ? 8
                                        : 4 * DIM * DIM,
};

struct material {
  vec buoyancy;       /* one over the density */
  vec moduli[MODULI]; /* K; or lambda and mu; or the stiffness's upper triangle, by rows */
};

struct block {
  vec normal[FACES][DIM];     /* outward */
  vec slope[FACES];           /* the gradient of barycentric coordinate f is -slope[f] * normal[f] */
  vec flux[FACES][FLUX_SIZE]; /* times the slope, which scales the lift */
  struct material material[VARIES ? POINTS : 1];
  vec sponge;                   /* gamma */
  vec shift;                    /* alpha */
  vec shift_slope;              /* beta */
  vec welded[AXES ? FACES : 0]; /* a half between two solids, or else zero */
  vec damping[DAMPING_VARIES ? POINTS : 1][AXES];
};

struct links {
  int64_t own[LANES];              /* offsets into the state */
  int64_t neighbour[FACES][LANES]; /* likewise; -1 - k stands for entry k of the halo */
  int64_t meeting[FACES][LANES];   /* twice the neighbour's row of FACING, plus one if it is a fluid */
  int64_t axis[AXES][LANES];       /* the same in every lane */
};

/* residual = keep * residual + dt * rate(state), and advanced = state + weight * residual unless it is null. */
struct update {
  const real *state, *halo;
  real *residual, *advanced;
  double dt, keep, weight;
};
