/* The predictor of an ADER step: each cell's mean over the step, from its own Taylor series in time.
 *
 * A cell that borders on another cluster also leaves what that cluster needs in the halo.
 */
#include "series.h"
#include "transfer.h"

/* Offsets into the state, and then into the halo, where zero stands for none. */
struct places {
  int64_t own[LANES];
  int64_t first_half[LANES], second_half[LANES]; /* the means over each half of the step, for a finer cluster */
  int64_t pair[LANES];                           /* the mean over two steps, for a coarser one */
};

struct prediction {
  const real *start;
  real *mean, *halo;
  double dt, whole[MOST_TERMS], half[MOST_TERMS]; /* the weights of the powers of dt V in the two means */
  int32_t terms;                                  /* further weights are zero, or too small to matter */
  int32_t adds, adds_to_pair;                     /* whether to add to what is there */
};

INLINE void put(int adds, real *to, vec value) { store(to, adds ? load(to) + value : value); }

INLINE void store_means(int adds, int shared, int used, const struct places *places, const struct prediction *job,
                        const vec *whole, const vec *half) {
  real *mean = job->mean, *halo = job->halo;
  for (int start = 0; start < CELL_SIZE; start += LANES) {
    vec rows[LANES], halves[LANES];
    EACH(k, LANES) rows[k] = whole[start + k];
    transpose(rows);
    EACH(lane, LANES)
      if (lane < used) put(adds, mean + places->own[lane] + start, rows[lane]);
    if (!shared || start >= WAVE_SIZE) continue;
    if (half) {
      EACH(k, LANES) halves[k] = half[start + k];
      transpose(halves);
    }
    for (int lane = 0; lane < used; lane++) {
      if (places->pair[lane]) put(job->adds_to_pair, halo + places->pair[lane] + start, rows[lane] / 2);
      if (!half || !places->first_half[lane]) continue;
      put(adds, halo + places->first_half[lane] + start, halves[lane]);
      put(adds, halo + places->second_half[lane] + start, 2 * rows[lane] - halves[lane]);
    }
  }
}

void predict(int64_t count, const struct block *block, const struct places *places, const struct prediction *job) {
  const unsigned mode = flush_subnormals();
  vec cells[SERIES_SIZE], halves[SERIES_SIZE], whole[TERMS], half[TERMS];

  for (; count > 0; count -= LANES, block++, places++) {
    struct stream stream = {job->mean, 0, job->start, places->own, places[count > LANES].own, 0, 0};
    int64_t halved = 0, paired = 0;
    EACH(lane, LANES) halved |= places->first_half[lane], paired |= places->pair[lane];
    lane_weights(block, job->whole, job->dt, whole);
    if (halved) lane_weights(block, job->half, job->dt, half);

    load_cells(places->own, job->start, cells);
    sum_series(block, job->dt, job->terms, whole, half, cells, halved ? halves : 0, &stream);
    for (int k = UNKNOWNS; k < CELL_SIZE; k++) cells[k] = ZERO;
    for (int k = NODES * FIELDS; k < WAVE_SIZE; k++) halves[k] = ZERO;
    if (count < LANES || halved || paired || job->adds)
      store_means(job->adds, 1, count < LANES ? count : LANES, places, job, cells, halved ? halves : 0);
    else
      store_means(0, 0, LANES, places, job, cells, 0);
  }
  restore_subnormals(mode);
}
