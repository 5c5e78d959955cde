/* One entry of a program. */
#pragma once
#include <stdint.h>

struct call {
  void (*routine)(int64_t count, const void *first, const void *second, const void *job);
  int64_t count;
  const void *first, *second, *job;
};
