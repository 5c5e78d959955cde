/* Publishes where the members of a structure lie, for members.py to check what it packs against. */
#pragma once
#include <stddef.h>
#include <stdint.h>

struct member {
  const char *name;
  int64_t offset, size;
};

#define MEMBER(type, name) {#name, offsetof(struct type, name), sizeof(((struct type *)0)->name)}
/* The list ends with a member that has no name, and the size of the whole. */
#define PUBLISH(type, ...) const struct member type##_members[] = {__VA_ARGS__, {0, 0, sizeof(struct type)}}
