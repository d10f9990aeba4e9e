// Closed-loop load for an echo server on 127.0.0.1. It checks every byte that comes back, and prints one
// line of JSON. Compiled with WITH_TLS, and linked to OpenSSL, it speaks TLS.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#include "../harness/basics.h"
#include "histogram.h"
#include "websocket-client.h"
#ifdef WITH_TLS
#include "tls-client.h"
#endif

static const char USAGE[] =
    "usage: load --port N [options]\n"
    "  --format F       len32 (u32le body length, body; the default), line (body, CR LF),\n"
    "                   between (#* body *#), raw (body alone) or websocket (binary messages; not over TLS)\n"
    "  --connections N  (100)\n"
    "  --depth N        frames that each connection keeps in flight (1)\n"
    "  --body N         bytes in a body (64)\n"
    "  --seconds S      time measured, after a third as long of warm-up (2)\n"
    "  --server-pid N   also report that process's CPU time\n"
    "  --flood N        add a connection that keeps N tiny frames in flight, and is counted apart\n"
    "  --hold           measure nothing: echo one frame on each connection, then stay idle for --seconds\n";

enum {
  READ_BYTES = 1 << 18,
  DISTINCT_FRAMES = 7,
  MAX_EVENTS = 512,
  FLOOD_BODY_BYTES = 8,
  CONNECT_BATCH = 128,  // fits in any server's listen backlog
  GREETING_SECONDS = 10,
};

typedef struct {
  const char* format;
  int port, connections, depth, body, server_pid, flood;
  double seconds;
  bool hold;
} Options;

typedef struct {
  char* bytes;  // the frames, repeated, so that any window of it is contiguous
  size_t frame_bytes, period;
} Stream;

// What a group of connections sends, and what has come back.
typedef struct {
  Stream out, in;  // they differ only where a client masks its frames
  size_t depth;
  bool websocket;
  Histogram round_trips;
} Traffic;

// Frames that were issued together, and so share one timestamp.
typedef struct {
  uint64_t frames, issued_at;
} Burst;

typedef struct {
  int fd;
  bool wants_out, served;
  Traffic* traffic;
  uint64_t issued, sent, received;  // positions in the endless streams of frames
  Burst* bursts;                    // those in flight: a ring with room for `depth`
  uint64_t oldest_burst, next_burst;
#ifdef WITH_TLS
  Tls tls;
#endif
} Connection;

static int poller;

static void* allocate(size_t count, size_t size) {
  void* memory = calloc(count, size);
  if (!memory) die_of_errno("calloc");
  return memory;
}

static uint64_t ns_on(clockid_t clock) {
  struct timespec t;
  if (clock_gettime(clock, &t)) die_of_errno("clock_gettime");
  return t.tv_sec * 1000000000ULL + t.tv_nsec;
}

static uint64_t now(void) { return ns_on(CLOCK_MONOTONIC); }

static Options parse_options(int argc, char** argv) {
  static const struct option known[] = {
      {"port", required_argument, NULL, 'p'},
      {"format", required_argument, NULL, 'f'},
      {"connections", required_argument, NULL, 'c'},
      {"depth", required_argument, NULL, 'd'},
      {"body", required_argument, NULL, 'b'},
      {"seconds", required_argument, NULL, 's'},
      {"server-pid", required_argument, NULL, 'P'},
      {"flood", required_argument, NULL, 'F'},
      {"hold", no_argument, NULL, 'H'},
      {NULL, 0, NULL, 0},
  };
  Options o = {.format = "len32", .connections = 100, .depth = 1, .body = 64, .seconds = 2};
  for (int flag; (flag = getopt_long(argc, argv, "", known, NULL)) != -1;) {
    if (flag == 'p') o.port = atoi(optarg);
    if (flag == 'f') o.format = optarg;
    if (flag == 'c') o.connections = atoi(optarg);
    if (flag == 'd') o.depth = atoi(optarg);
    if (flag == 'b') o.body = atoi(optarg);
    if (flag == 's') o.seconds = atof(optarg);
    if (flag == 'P') o.server_pid = atoi(optarg);
    if (flag == 'F') o.flood = atoi(optarg);
    if (flag == 'H') o.hold = true;
    if (flag == '?') die(USAGE);
  }
  if (o.port < 1 || o.connections < 1 || o.depth < 1 || o.body < 1 || o.flood < 0 || o.seconds <= 0)
    die(USAGE);
  return o;
}

static size_t write_frame(char* at, const char* format, uint32_t body, int seed, bool masked) {
  bool len32 = !strcmp(format, "len32"), line = !strcmp(format, "line"), between = !strcmp(format, "between");
  bool websocket = !strcmp(format, "websocket");
  if (!len32 && !line && !between && !websocket && strcmp(format, "raw")) die(USAGE);
  char* p = at;
  if (len32) p = mempcpy(p, &(uint32_t){htole32(body)}, 4);
  if (between) p = mempcpy(p, "#*", 2);
  if (websocket) p = websocket_header(p, body, masked);
  if (masked) p = mempcpy(p, &(uint32_t){0x9e3779b9u * (seed + 1)}, 4);
  for (uint32_t i = 0; i < body; i++) *p++ = 'a' + (i * 7 + i / 26 + seed) % 26;
  if (masked) websocket_mask(p - body, body);
  if (line) p = mempcpy(p, "\r\n", 2);
  if (between) p = mempcpy(p, "*#", 2);
  return p - at;
}

static Stream new_stream(const char* format, size_t depth, size_t body, bool masked) {
  size_t frames = depth + DISTINCT_FRAMES;
  char *bytes = allocate(frames, body + WEBSOCKET_LONGEST_HEADER), *p = bytes;
  for (size_t i = 0; i < frames; i++) p += write_frame(p, format, body, i % DISTINCT_FRAMES, masked);
  size_t frame_bytes = (p - bytes) / frames;
  return (Stream){bytes, frame_bytes, frame_bytes * DISTINCT_FRAMES};
}

static Traffic* new_traffic(const char* format, size_t depth, size_t body) {
  Traffic* traffic = allocate(1, sizeof *traffic);
  traffic->websocket = !strcmp(format, "websocket");
  traffic->in = new_stream(format, depth, body, false);
  traffic->out = traffic->websocket ? new_stream(format, depth, body, true) : traffic->in;
  traffic->depth = depth;
  return traffic;
}

static void watch(Connection* c, int operation) {
  struct epoll_event event = {EPOLLIN | (c->wants_out ? EPOLLOUT : 0), {.ptr = c}};
  if (epoll_ctl(poller, operation, c->fd, &event)) die_of_errno("epoll_ctl");
}

static void open_connection(Connection* c, int port, Traffic* traffic, int index) {
  struct sockaddr_in to = {
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  c->fd = socket(AF_INET, SOCK_STREAM, 0);
  if (c->fd < 0) die_of_errno("socket (see ulimit -n)");
  if (connect(c->fd, (struct sockaddr*)&to, sizeof to)) die_of_errno("connect");
  setsockopt(c->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
  // Closing with a reset leaves nothing in TIME_WAIT, so run after run never exhausts the ports.
  setsockopt(c->fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
#ifdef WITH_TLS
  tls_connect(&c->tls, c->fd);
#endif
  if (traffic->websocket && !websocket_open(c->fd)) die("the server does not open a WebSocket");
  fcntl(c->fd, F_SETFL, O_NONBLOCK);
  c->traffic = traffic;
  c->bursts = allocate(traffic->depth, sizeof *c->bursts);
  // Neighbours start at different frames, so crossed replies show.
  c->issued = c->sent = index % DISTINCT_FRAMES * traffic->out.frame_bytes;
  c->received = index % DISTINCT_FRAMES * traffic->in.frame_bytes;
  watch(c, EPOLL_CTL_ADD);
}

static void issue(Connection* c, uint64_t frames, uint64_t at) {
  c->bursts[c->next_burst++ % c->traffic->depth] = (Burst){frames, at};
  c->issued += frames * c->traffic->out.frame_bytes;
}

static void retire(Connection* c, uint64_t frames, uint64_t at) {
  while (frames > 0) {
    Burst* burst = &c->bursts[c->oldest_burst % c->traffic->depth];
    uint64_t done = frames < burst->frames ? frames : burst->frames;
    histogram_add(&c->traffic->round_trips, at - burst->issued_at, done);
    frames -= done;
    burst->frames -= done;
    if (burst->frames == 0) c->oldest_burst++;
  }
  c->served = true;
}

static bool has_unsent(const Connection* c) {
#ifdef WITH_TLS
  if (tls_has_unsent(&c->tls)) return true;
#endif
  return c->sent < c->issued;
}

static void transmit(Connection* c) {
  if (!has_unsent(c)) return;
  const char* bytes = c->traffic->out.bytes + c->sent % c->traffic->out.period;
#ifdef WITH_TLS
  ssize_t n = tls_send(&c->tls, c->fd, bytes, c->issued - c->sent);
#else
  ssize_t n = send(c->fd, bytes, c->issued - c->sent, MSG_NOSIGNAL);
#endif
  if (n < 0 && errno != EAGAIN) die_of_errno("send");
  if (n > 0) c->sent += n;
  if (c->wants_out == has_unsent(c)) return;
  c->wants_out = !c->wants_out;
  watch(c, EPOLL_CTL_MOD);
}

// Reads and checks what has arrived. Returns the number of frames that this completes.
static uint64_t receive(Connection* c) {
  static char in[READ_BYTES];
  const Stream *out = &c->traffic->out, *expected = &c->traffic->in;
  ssize_t n = recv(c->fd, in, sizeof in, 0);
  if (n < 0 && errno == EAGAIN) return 0;
  if (n < 0) die_of_errno("recv");
  if (n == 0) die("the server closed a connection");
#ifdef WITH_TLS
  static char plain[READ_BYTES + 2 * TLS_RECORD_BYTES];
  n = tls_decrypt(&c->tls, in, n, plain);
#else
  const char* plain = in;
#endif
  uint64_t from = c->received;
  c->received += n;
  bool is_ahead = c->received * out->frame_bytes > c->sent * expected->frame_bytes;
  if (is_ahead || memcmp(plain, expected->bytes + from % expected->period, n)) die("the echo differs");
  return c->received / expected->frame_bytes - from / expected->frame_bytes;
}

// Serves the connections that are ready. With `refill`, each frame that comes back is replaced by another.
// It never sleeps: waking a sleeping client would be billed to the server.
static void poll_once(bool refill) {
  struct epoll_event events[MAX_EVENTS];
  int ready = epoll_wait(poller, events, MAX_EVENTS, 0);
  for (int i = 0; i < ready; i++) {
    Connection* c = events[i].data.ptr;
    uint64_t frames = events[i].events & ~EPOLLOUT ? receive(c) : 0;
    if (frames > 0) {
      uint64_t at = now();
      retire(c, frames, at);
      if (refill) issue(c, frames, at);
    }
    transmit(c);
  }
}

// Opens connections and echoes one frame on each, which proves that the server has accepted them.
static void greet(Connection* connections, int count, int port, Traffic* traffic) {
  for (int i = 0; i < count; i++) {
    open_connection(&connections[i], port, traffic, i);
    issue(&connections[i], 1, now());
    transmit(&connections[i]);
    if ((i + 1) % CONNECT_BATCH != 0 && i + 1 != count) continue;
    uint64_t deadline = now() + GREETING_SECONDS * 1000000000ULL;
    while (traffic->round_trips.total <= (uint64_t)i) {
      if (now() > deadline) die("the server does not answer");
      poll_once(false);
    }
  }
}

static void run_for(double seconds) {
  for (uint64_t end = now() + (uint64_t)(seconds * 1e9); now() < end;) poll_once(true);
}

static void hold(const Options* o) {
  printf("{\"held\":%d}\n", o->connections);
  fflush(stdout);
  nanosleep(&(struct timespec){o->seconds, (o->seconds - (time_t)o->seconds) * 1e9}, NULL);
}

static void measure(const Options* o, Connection* connections) {
  clockid_t server_clock = CLOCK_PROCESS_CPUTIME_ID;
  if (o->server_pid && clock_getcpuclockid(o->server_pid, &server_clock)) die("no such server process");

  int count = o->connections + (o->flood > 0);
  for (int i = 0; i < count; i++) {
    issue(&connections[i], connections[i].traffic->depth, now());
    transmit(&connections[i]);
  }
  run_for(o->seconds / 3);

  Traffic *traffic = connections[0].traffic, *flood = o->flood ? connections[count - 1].traffic : NULL;
  traffic->round_trips = (Histogram){0};
  if (flood) flood->round_trips = (Histogram){0};
  for (int i = 0; i < count; i++) connections[i].served = false;
  uint64_t began = now(), cpu_before = ns_on(server_clock);
  run_for(o->seconds);
  double seconds = (now() - began) / 1e9, cpu_ns = ns_on(server_clock) - cpu_before;

  double frames = traffic->round_trips.total, flood_frames = flood ? flood->round_trips.total : 0;
  if (frames + flood_frames == 0) die("nothing came back");
  int starved = 0;
  for (int i = 0; i < o->connections; i++) starved += !connections[i].served;
  // When the flood shuts everyone else out, their round trips took the whole run at least.
  if (frames == 0) histogram_add(&traffic->round_trips, seconds * 1e9, 1);

  printf("{\"framesPerSec\":%.0f,\"mbPerSec\":%.1f", frames / seconds,
         frames * traffic->in.frame_bytes / seconds / 1e6);
  printf(",\"p50Us\":%.1f", histogram_percentile(&traffic->round_trips, 0.5) / 1e3);
  printf(",\"p99Us\":%.1f", histogram_percentile(&traffic->round_trips, 0.99) / 1e3);
  printf(",\"starved\":%d,\"floodFramesPerSec\":%.0f", starved, flood_frames / seconds);
  if (o->server_pid) {
    printf(",\"serverNsPerFrame\":%.1f", cpu_ns / (frames + flood_frames));
    printf(",\"serverCpu\":%.3f", cpu_ns / 1e9 / seconds);
  }
  puts("}");
}

int main(int argc, char** argv) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  Options o = parse_options(argc, argv);
  poller = epoll_create1(0);
  Connection* connections = allocate(o.connections + 1, sizeof *connections);
  greet(connections, o.connections, o.port, new_traffic(o.format, o.depth, o.body));
  if (o.flood)
    greet(&connections[o.connections], 1, o.port, new_traffic(o.format, o.flood, FLOOD_BODY_BYTES));
  if (o.hold) {
    hold(&o);
  } else {
    measure(&o, connections);
  }
}
