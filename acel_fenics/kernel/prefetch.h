/* Fetches what the coming work needs a few lines at a time, so that memory is busy while the arithmetic runs. */
#pragma once
#include "block.h"

/* The face loop and the lifts each fetch half of a block, spread over their rounds. */
#define PREFETCH_SHARE(rounds) ROUND_UP((CELL_SIZE / 2 + (rounds)-1) / (rounds), 64 / sizeof(vec))

/* Cells that follow each other in a batch nearly always do so in memory too. */
struct stream {
  const vec *residual, *advanced, *state;
  int done;
};

INLINE struct stream start_stream(const struct links *links, const struct update *update) {
  const int64_t first = links->own[0];
  const real *advanced = update->advanced ? update->advanced : update->residual;
  return (struct stream){(const vec *)(update->residual + first), (const vec *)(advanced + first),
                         (const vec *)(update->state + first) + CELL_SIZE, 0};
}

/* Fetch the next `count` vectors of what this block will write and the next one will read. */
INLINE void prefetch(struct stream *restrict stream, int count) {
  const int done = stream->done;
  if (done >= CELL_SIZE) return;
  for (int k = 0; k < count; k += 64 / sizeof(vec)) {
    __builtin_prefetch(stream->residual + done + k, 0, 2);
    __builtin_prefetch(stream->advanced + done + k, 0, 2);
    __builtin_prefetch(stream->state + done + k, 0, 2);
  }
  stream->done = done + count;
}
