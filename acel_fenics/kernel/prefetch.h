/* Fetches what the coming work needs a few lines at a time, so that memory is busy while the arithmetic runs. */
#pragma once
#include "block.h"

#define PREFETCHES (DIM == 3) /* on a plane, the neighbours are close enough for the hardware */
#define LINE (int)(64 / sizeof(real))

/* How many values each round must fetch, for so many rounds to fetch a block. */
#define PREFETCH_SHARE(rounds) ROUND_UP((CELL_SIZE * LANES + (rounds)-1) / (rounds), LINE)

/* It goes through the cells that this block will write, and those that the next block will read. */
struct stream {
  const real *written, *also_written, *read;
  const int64_t *own, *next;
  const real *halo;
  const int64_t (*slots)[LANES]; /* further places that a predictor may write */
  int has_next, slot_count, lane, done;
};

INLINE void prefetch(struct stream *restrict stream, int count) {
  if (!PREFETCHES || stream->lane == LANES) return;
  const int64_t own = stream->own[stream->lane] + stream->done, next = stream->next[stream->lane] + stream->done;
  for (int k = 0; k < count; k += LINE) {
    __builtin_prefetch(stream->written + own + k, 0, 2);
    if (stream->also_written) __builtin_prefetch(stream->also_written + own + k, 0, 2);
    __builtin_prefetch(stream->read + next + k, 0, 2);
  }
  for (int slot = 0; FLUX_FORM == FLUX_NONE && slot < stream->slot_count && stream->done < WAVE_SIZE; slot++)
    for (int k = 0; stream->slots[slot][stream->lane] && k < count; k += LINE)
      __builtin_prefetch(stream->halo + stream->slots[slot][stream->lane] + stream->done + k, 0, 2);
  stream->done += count;
  if (stream->done >= CELL_SIZE) stream->done = 0, stream->lane++;
}
