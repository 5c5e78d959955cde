/* The data of a block of LANES cells. batch.py packs it. */
#pragma once
#include "members.h"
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
  STRESSES = FIELDS - DIM,  /* each relaxation mechanism bears as many, which come last */
  UNKNOWNS = NODES * (FIELDS + MEMORY + MECHANISMS * STRESSES),
  CELL_SIZE = ROUND_UP(UNKNOWNS, CELL_ALIGNMENT),
  WAVE_SIZE = ROUND_UP(NODES * FIELDS, CELL_ALIGNMENT), /* as much as a neighbour reads */
  MODULI = FLUID                            ? 1
           : SYMMETRY == SYMMETRY_ISOTROPIC ? 2
                                            : TENSOR * (TENSOR + 1) / 2,
  PARTS = FLUX_FORM == FLUX_NORMAL ? 1 : DIM, /* of a vector on a face; one means its normal component */
  CORRECTIONS = 2 * PARTS,                    /* v* - v, then t* - t */
  /* A PML takes its face terms from the corrections if it can. These are the ones that it cannot, for each axis. */
  SHARES = !FLUID       ? DIM
           : PARTS == 1 ? 0
                        : 2,
  FACE_VALUES = CORRECTIONS + AXES * SHARES,
  FLUX_SIZE = FLUX_FORM == FLUX_NORMAL  ? 4
              : FLUX_FORM == FLUX_SPLIT ? 8
              : FLUX_FORM == FLUX_NONE  ? 0
                                        : 4 * DIM * DIM,
};

struct material {
  vec buoyancy;       /* one over the density */
  vec moduli[MODULI]; /* K; or the bulk modulus in DIM dimensions and mu; or the stiffness's upper triangle, by rows */
};

struct mechanism {
  vec rate, bulk, shear; /* the last two are its weights, times the rate */
};

/* What the mechanisms' weights multiply. */
struct compliance {
  vec bulk;                                                             /* a normal strain over the stress's trace */
  vec shear[FLUID ? 0 : SYMMETRY == SYMMETRY_ISOTROPIC ? 1 : MODULI]; /* as of 1/mu; or an upper triangle */
};

struct block {
  vec normal[FACES][DIM];     /* outward */
  vec slope[FACES];           /* the gradient of barycentric coordinate f is -slope[f] * normal[f] */
  vec flux[FACES][CURVED && FLUX_FORM == FLUX_DENSE ? FACE_POINTS : 1][FLUX_SIZE]; /* if straight, times the slope */
  struct material material[VARIES ? 1 + POINTS : 1]; /* the mean, then that at each point */
  vec sponge;                   /* gamma */
  vec shift;                    /* alpha */
  vec shift_slope;              /* beta */
  vec axis[AXES];               /* the same in every lane */
  vec welded[AXES ? FACES : 0]; /* a half between two solids, or else zero */
  vec damping[DAMPING_VARIES ? POINTS : 1][AXES];
  struct mechanism mechanism[MECHANISMS];
  struct compliance compliance[!MECHANISMS ? 0 : VARIES ? 1 + POINTS : 1]; /* as the material */
  /* A curved cell has these at its points. Each gradient is times the volume there over the straight cell's. */
  vec metric[CURVED ? POINTS : 0][DIM][DIM]; /* the gradients of the barycentric coordinates 1 to DIM */
  vec normals[CURVED && FLUX_SIZE ? FACES : 0][FACE_POINTS][DIM];
  vec slopes[CURVED && FLUX_SIZE ? FACES : 0][FACE_POINTS];
};
PUBLISH(block, MEMBER(block, normal), MEMBER(block, slope), MEMBER(block, flux), MEMBER(block, material),
        MEMBER(block, sponge), MEMBER(block, shift), MEMBER(block, shift_slope), MEMBER(block, axis),
        MEMBER(block, welded), MEMBER(block, damping), MEMBER(block, mechanism), MEMBER(block, compliance),
        MEMBER(block, metric), MEMBER(block, normals), MEMBER(block, slopes));
