/* Runs a list of calls to kernels, with point sources and messages, so that a whole step needs no Python. */
#include "variant.h"

#include "messages.h"

void run(int64_t count, const struct call *call) {
  for (; count > 0; count--, call++) call->routine(call->count, call->first, call->second, call->job);
}

/* Blocks of values, each on consecutive entries of a state and for one time function. */
struct blocks {
  const int64_t *offsets, *columns, *starts;
  const REAL *values;
  int64_t width; /* the number of time functions */
};
PUBLISH(blocks, MEMBER(blocks, offsets), MEMBER(blocks, columns), MEMBER(blocks, starts), MEMBER(blocks, values),
        MEMBER(blocks, width));

struct spreading {
  REAL *target;
  const double *samples; /* of the time functions, at each of some times */
  double weights[MOST_SAMPLES];
  int32_t times;
};
PUBLISH(spreading, MEMBER(spreading, target), MEMBER(spreading, samples), MEMBER(spreading, weights),
        MEMBER(spreading, times));

enum { CHUNK = 8 }; /* the length of every block is a multiple of this */
typedef REAL chunk __attribute__((vector_size(CHUNK * sizeof(REAL)), aligned(sizeof(REAL)), may_alias));

/* Add some blocks to a state, each times a weighted sum of its function's samples. One that is at rest costs little. */
void spread(int64_t count, const int64_t *chosen, const struct blocks *blocks, const struct spreading *job) {
  for (; count > 0; count--, chosen++) {
    double sum = 0;
    for (int k = 0; k < job->times; k++) sum += job->weights[k] * job->samples[k * blocks->width + blocks->columns[*chosen]];
    const REAL strength = sum;
    if (__builtin_fabs(strength) < TINY) continue;
    chunk *to = (chunk *)(job->target + blocks->offsets[*chosen]);
    const chunk *from = (const chunk *)(blocks->values + blocks->starts[*chosen]);
    for (int64_t k = 0; k < (blocks->starts[*chosen + 1] - blocks->starts[*chosen]) / CHUNK; k++) to[k] += strength * from[k];
  }
}

/* The transpose: add each block's product with a state to its function's sum, unless that is NaN. */
void gather(int64_t count, const struct blocks *blocks, const REAL *state, double *sums) {
  for (int64_t block = 0; block < count; block++) {
    double *sum = sums + blocks->columns[block];
    if (*sum != *sum) continue;
    const chunk *first = (const chunk *)(state + blocks->offsets[block]);
    const chunk *second = (const chunk *)(blocks->values + blocks->starts[block]);
    chunk total = {0};
    for (int64_t k = 0; k < (blocks->starts[block + 1] - blocks->starts[block]) / CHUNK; k++) total += first[k] * second[k];
    for (int k = 0; k < CHUNK; k++) *sum += total[k];
  }
}

/* Zero some runs of a state. */
void clear(int64_t count, const int64_t *offsets, const int64_t *lengths, const struct spreading *job) {
  for (int64_t run = 0; run < count; run++) __builtin_memset(job->target + offsets[run], 0, lengths[run] * sizeof(REAL));
}
