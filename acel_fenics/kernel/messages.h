/* Messages between ranks, and the work that fills the time while one is under way.
 *
 * MPI is reached through pointers to its routines and requests, so this needs none of its headers and suits any ABI.
 */
#include "call.h"
#include "members.h"
#include <stdio.h>
#include <stdlib.h>

/* A call to a kernel that can be made a few blocks at a time. The strides are in bytes for each block. */
struct chore {
  struct call call;
  int64_t lanes, first_stride, second_stride;
};

/* Chores that may be done at any time until it is closed. Those of the outer one are due later. */
struct backlog {
  const struct chore *chores;
  struct backlog *outer;
  int64_t count, next, blocks_done;
};
PUBLISH(backlog, MEMBER(backlog, chores), MEMBER(backlog, outer), MEMBER(backlog, count), MEMBER(backlog, next),
        MEMBER(backlog, blocks_done));

struct messages {
  int (*start)(void *request), (*test)(void *request, int *is_done, void *status), (*wait)(void *request, void *status);
  void *const *requests; /* persistent ones: the receives, and then the sends */
  const int64_t *rows;   /* of the source, which are sent in this order */
  char *buffer;
  int64_t receives, sends, row_count;
};
PUBLISH(messages, MEMBER(messages, start), MEMBER(messages, test), MEMBER(messages, wait), MEMBER(messages, requests),
        MEMBER(messages, rows), MEMBER(messages, buffer), MEMBER(messages, receives), MEMBER(messages, sends),
        MEMBER(messages, row_count));

/* Do up to so many blocks of the next chore. Returns 0 if there is none. */
static int work_on(struct backlog *backlog, int64_t blocks) {
  if (backlog->next == backlog->count) return 0;
  const struct chore *chore = backlog->chores + backlog->next;
  const int64_t done = backlog->blocks_done, left = chore->call.count - done * chore->lanes;
  const int is_last = left <= blocks * chore->lanes;
  chore->call.routine(is_last ? left : blocks * chore->lanes, (const char *)chore->call.first + done * chore->first_stride,
                      (const char *)chore->call.second + done * chore->second_stride, chore->call.job);
  backlog->next += is_last;
  backlog->blocks_done = is_last ? 0 : done + blocks;
  return 1;
}

/* The innermost chores are due next anyway. Others are done a block at a time, so that they hold up little. */
static int fill_gap(struct backlog *backlog) {
  for (int64_t blocks = 8; backlog; backlog = backlog->outer, blocks = 1)
    if (work_on(backlog, blocks)) return 1;
  return 0;
}

void open_backlog(int64_t count, const void *first, const void *second, struct backlog *backlog) {
  backlog->next = backlog->blocks_done = 0;
}

void close_backlog(int64_t count, const void *first, const void *second, struct backlog *backlog) {
  while (work_on(backlog, INT32_MAX)) {}
}

static void require(int error) {
  if (!error) return;
  fprintf(stderr, "acel-fenics: a message between ranks failed with MPI error %d\n", error);
  abort();
}

/* Return once some requests are done. */
void await_messages(int64_t count, const struct messages *messages, void *const *request, struct backlog *backlog) {
  int64_t status[16];
  for (; count > 0; count--, request++)
    for (int is_done = 0; !is_done;) {
      require(messages->test(*request, &is_done, status));
      if (!is_done && !fill_gap(backlog)) require(messages->wait(*request, status));
    }
}

void start_messages(int64_t count, const struct messages *messages, const REAL *source, struct backlog *backlog) {
  await_messages(count, messages, messages->requests, backlog);
  for (int64_t k = 0; k < messages->receives; k++) require(messages->start(messages->requests[k]));
  for (int64_t k = 0; k < messages->row_count; k++)
    __builtin_memcpy(messages->buffer + k * ROW * sizeof(REAL), source + messages->rows[k] * ROW, ROW * sizeof(REAL));
  for (int64_t k = messages->receives; k < count; k++) require(messages->start(messages->requests[k]));
}
