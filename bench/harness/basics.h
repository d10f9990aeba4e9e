// What the C programs share: giving up, and reading a clock.
#pragma once
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static inline void die(const char* why) {
  fprintf(stderr, "load: %s\n", why);
  exit(1);
}

static inline void die_of_errno(const char* call) {
  fprintf(stderr, "load: %s: %s\n", call, strerror(errno));
  exit(1);
}

static inline int checked(int result, const char* call) {
  if (result < 0) die_of_errno(call);
  return result;
}

static inline double seconds_on(clockid_t clock) {
  struct timespec t;
  checked(clock_gettime(clock, &t), "clock_gettime");
  return (double)t.tv_sec + (double)t.tv_nsec / 1e9;
}
