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
PUBLISH(places, MEMBER(places, own), MEMBER(places, first_half), MEMBER(places, second_half), MEMBER(places, pair));

struct prediction {
  const real *start;
  real *mean, *halo;
  double dt, whole[MOST_TERMS], half[MOST_TERMS]; /* the weights of the powers of dt V in the two means */
  int32_t adds;                                   /* whether to add to what is there */
  int32_t ends_pair;                              /* whether the step is the second of a pair */
};
PUBLISH(prediction, MEMBER(prediction, start), MEMBER(prediction, mean), MEMBER(prediction, halo),
        MEMBER(prediction, dt), MEMBER(prediction, whole), MEMBER(prediction, half), MEMBER(prediction, adds),
        MEMBER(prediction, ends_pair));

INLINE void put(int adds, real *to, vec value) { store(to, adds ? load(to) + value : value); }

NOINLINE void store_means(const struct places *places, const struct prediction *job, const vec *whole) {
  real *mean = job->mean;
  for (int start = 0; start < CELL_SIZE; start += LANES) {
    vec rows[LANES];
    EACH(k, LANES) rows[k] = whole[start + k];
    transpose(rows);
    EACH(lane, LANES) store(mean + places->own[lane] + start, rows[lane]);
  }
}

/* Likewise, with the halo's slots. It goes cell by cell, which is what the hardware fetches ahead for. */
NOINLINE void share_means(int used, const struct places *places, const struct prediction *job, vec *whole, vec *half) {
  for (vec *values = whole; values; values = values == whole ? half : 0)
    for (int start = 0; start < (values == whole ? CELL_SIZE : WAVE_SIZE); start += LANES) {
      vec rows[LANES];
      EACH(k, LANES) rows[k] = values[start + k];
      transpose(rows);
      EACH(lane, LANES) values[start + lane] = rows[lane];
    }
  const int adds = job->adds;
  for (int lane = 0; lane < used; lane++) {
    real *mean = job->mean + places->own[lane], *halo = job->halo;
    const int64_t pair = job->ends_pair ? places->pair[lane] : 0, first = places->first_half[lane];
    for (int k = 0; pair && k < WAVE_SIZE; k += LANES) /* the last step's mean is still there */
      put(adds, halo + pair + k, (whole[k + lane] + (adds ? ZERO : load(mean + k))) / 2);
    for (int k = 0; k < CELL_SIZE; k += LANES) put(adds, mean + k, whole[k + lane]);
    for (int k = 0; first && k < WAVE_SIZE; k += LANES) {
      put(adds, halo + first + k, half[k + lane]);
      put(adds, halo + places->second_half[lane] + k, 2 * whole[k + lane] - half[k + lane]);
    }
  }
}

void predict(int64_t count, const struct block *block, const struct places *places, const struct prediction *job) {
  const unsigned mode = flush_subnormals();
  vec cells[SERIES_SIZE], halves[ALL_NODES * FIELDS + CELL_ALIGNMENT], whole[TERMS], half[TERMS];

  for (; count > 0; count -= LANES, block++, places++) {
    int64_t halved = 0, paired = 0;
    EACH(lane, LANES) halved |= places->first_half[lane], paired |= job->ends_pair * places->pair[lane];
    const int slot_count = paired ? 3 : halved ? 2 : 0;
    struct stream stream = {.written = job->mean,
                            .read = job->start,
                            .own = places->own,
                            .next = places[count > LANES].own,
                            .halo = job->halo,
                            .slots = &places->first_half,
                            .slot_count = slot_count};
    lane_weights(block, job->whole, job->dt, whole);
    if (halved) lane_weights(block, job->half, job->dt, half);

    load_cells(places->own, job->start, cells);
    sum_series(block, job->dt, job->whole[2] / job->whole[1], whole, half, cells, halved ? halves : 0, &stream);
    for (int k = UNKNOWNS; k < CELL_SIZE; k++) cells[k] = ZERO;
    for (int k = NODES * FIELDS; k < WAVE_SIZE; k++) halves[k] = ZERO;
    if (halved || paired || job->adds)
      share_means(count < LANES ? count : LANES, places, job, cells, halved ? halves : 0);
    else
      store_means(places, job, cells); /* spare lanes repeat the last cell, and so store the same again */
  }
  restore_subnormals(mode);
}
