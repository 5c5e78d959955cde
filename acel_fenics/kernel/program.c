/* Runs a list of calls to kernels, and adds point sources, so that a whole step needs no Python. */
#include "members.h"
#include "variant.h"
#include <stdint.h>

struct call {
  void (*routine)(int64_t count, const void *first, const void *second, const void *job);
  int64_t count;
  const void *first, *second, *job;
};

void run(int64_t count, const struct call *call) {
  for (; count > 0; count--, call++) call->routine(call->count, call->first, call->second, call->job);
}

/* A sparse matrix by rows, with a column for each time function. */
struct matrix {
  const int64_t *starts, *columns;
  const double *values;
  int64_t width;
};
PUBLISH(matrix, MEMBER(matrix, starts), MEMBER(matrix, columns), MEMBER(matrix, values), MEMBER(matrix, width));

struct spreading {
  REAL *target;
  const double *samples; /* of the time functions, at each of some times */
  double weights[MOST_SAMPLES];
  int32_t times, adds;
};
PUBLISH(spreading, MEMBER(spreading, target), MEMBER(spreading, samples), MEMBER(spreading, weights),
        MEMBER(spreading, times), MEMBER(spreading, adds));

/* Put the matrix, times a weighted sum of the samples, into some entries of a state; or add it to them. */
void spread(int64_t count, const int64_t *entries, const struct matrix *matrix, const struct spreading *job) {
  double strengths[matrix->width + 1];
  for (int64_t column = 0; column < matrix->width; column++) {
    strengths[column] = 0;
    for (int k = 0; k < job->times; k++) strengths[column] += job->weights[k] * job->samples[k * matrix->width + column];
  }
  for (int64_t row = 0; row < count; row++) {
    double sum = job->adds ? job->target[entries[row]] : 0;
    for (int64_t k = matrix->starts[row]; k < matrix->starts[row + 1]; k++)
      sum += matrix->values[k] * strengths[matrix->columns[k]];
    job->target[entries[row]] = sum;
  }
}
