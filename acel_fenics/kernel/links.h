/* Where a stage finds its cells and their neighbours. */
#pragma once
#include "block.h"

struct links {
  int64_t own[LANES];              /* offsets into the state */
  int64_t neighbour[FACES][LANES]; /* likewise; -1 - k stands for entry k of the halo */
  int64_t meeting[FACES][LANES];   /* the neighbour's row of FACING, which is odd if it is a fluid */
};

/* residual = keep * residual + dt * rate(state), and advanced = state + weight * residual unless it is null. */
struct update {
  const real *state, *halo;
  real *residual, *advanced;
  double dt, keep, weight;
};
