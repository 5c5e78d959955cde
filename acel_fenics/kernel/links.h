/* Where a stage finds its cells and their neighbours. */
#pragma once
#include "block.h"

struct links {
  int64_t own[LANES];              /* offsets into the state */
  int64_t neighbour[FACES][LANES]; /* likewise; -1 - k stands for entry k of the halo */
  int64_t meeting[FACES][LANES];   /* the neighbour's row of FACING, which is odd if it is a fluid */
};
PUBLISH(links, MEMBER(links, own), MEMBER(links, neighbour), MEMBER(links, meeting));

/* residual = keep * residual + dt * rate(state), and advanced = state + weight * residual unless it is null. */
struct update {
  const real *state, *halo;
  real *residual, *advanced;
  double dt, keep, weight;
};
PUBLISH(update, MEMBER(update, state), MEMBER(update, halo), MEMBER(update, residual), MEMBER(update, advanced),
        MEMBER(update, dt), MEMBER(update, keep), MEMBER(update, weight));
