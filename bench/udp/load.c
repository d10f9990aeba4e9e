// Drives a UDP echo server on 127.0.0.1, checks every reply, and prints one line of JSON.
//
// All the peers are one socket, which sends from an address of its own for each: 127.1.0.0 and up. So their
// datagrams go and come in batches, and the generator is not slower than the servers that it measures.
#define _GNU_SOURCE
#include <errno.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#include "../harness/basics.h"

enum { BATCH = 32, MOST_LANES = 4096, FIRST_PEER = 0x7f010000, ARGUMENTS = 6 };
static const double WARM_UP_SECONDS = 0.02;
static const double PATIENCE_SECONDS = 10;
static const double LOST_AFTER_SECONDS = 0.05;

typedef struct {
  uint64_t lane;
  uint64_t serial;
  uint64_t pattern[6];
} Body;

// A lane has one request under way at all times.
typedef struct {
  Body request;
  double sent_at;
} Lane;

typedef struct {
  struct iovec vector;
  _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct in_pktinfo))];
  // A reply that is too long shows by reaching the second.
  Body received[2];
} Attachments;

static int sock;
static struct sockaddr_in server;
static Lane lanes[MOST_LANES];
static unsigned lane_count, depth;
static uint64_t serial, replies, lost;

static in_addr_t address_of(uint64_t lane) { return htonl(FIRST_PEER + (uint32_t)lane / depth); }

static struct in_pktinfo* info_of(Attachments* attachments) {
  return (struct in_pktinfo*)CMSG_DATA((struct cmsghdr*)attachments->control);
}

static struct msghdr header_for(Attachments* attachments, void* bytes, size_t size) {
  attachments->vector = (struct iovec){bytes, size};
  return (struct msghdr){.msg_iov = &attachments->vector,
                         .msg_iovlen = 1,
                         .msg_control = attachments->control,
                         .msg_controllen = sizeof attachments->control};
}

static void request(const unsigned* chosen, unsigned count, double now) {
  static struct mmsghdr messages[BATCH];
  static Attachments attachments[BATCH];
  for (unsigned i = 0; i < count; i++) {
    Lane* lane = &lanes[chosen[i]];
    lane->sent_at = now;
    lane->request.lane = chosen[i];
    lane->request.serial = ++serial;
    for (unsigned word = 0; word < 6; word++)
      lane->request.pattern[word] = (serial + word) * 0x9e3779b97f4a7c15U;
    messages[i].msg_hdr = header_for(&attachments[i], &lane->request, sizeof(Body));
    messages[i].msg_hdr.msg_name = &server;
    messages[i].msg_hdr.msg_namelen = sizeof server;
    *(struct cmsghdr*)attachments[i].control = (struct cmsghdr){
        .cmsg_len = CMSG_LEN(sizeof(struct in_pktinfo)), .cmsg_level = IPPROTO_IP, .cmsg_type = IP_PKTINFO};
    *info_of(&attachments[i]) = (struct in_pktinfo){.ipi_spec_dst.s_addr = address_of(chosen[i])};
  }
  if (count > 0 && sendmmsg(sock, messages, count, 0) != (int)count) die_of_errno("a send failed");
}

// It never sleeps, so that no server pays for waking it.
static void take_replies(double now, bool asks_again) {
  static struct mmsghdr messages[BATCH];
  static Attachments attachments[BATCH];
  for (unsigned i = 0; i < BATCH; i++)
    messages[i].msg_hdr =
        header_for(&attachments[i], attachments[i].received, sizeof attachments[i].received);
  const int count = recvmmsg(sock, messages, BATCH, MSG_DONTWAIT, NULL);
  if (count < 0 && errno != EAGAIN) die_of_errno("a receive failed");
  unsigned answered[BATCH], answered_count = 0;
  for (int i = 0; i < count; i++) {
    const Body* reply = attachments[i].received;
    if (messages[i].msg_len != sizeof(Body) || reply->lane >= lane_count) die("a reply is of no request");
    if (info_of(&attachments[i])->ipi_addr.s_addr != address_of(reply->lane))
      die("a reply went to the wrong peer");
    const Body* expected = &lanes[reply->lane].request;
    if (reply->serial < expected->serial) continue;  // it came after it had been given up
    if (memcmp(reply, expected, sizeof(Body)) != 0) die("a reply differs from its request");
    answered[answered_count++] = (unsigned)reply->lane;
  }
  replies += answered_count;
  if (asks_again) request(answered, answered_count, now);
}

// Returns how long it took.
static double run(double seconds) {
  const double start = seconds_on(CLOCK_MONOTONIC);
  double now = start;
  for (double look_at = start; now < start + seconds; now = seconds_on(CLOCK_MONOTONIC)) {
    const uint64_t before = replies;
    take_replies(now, true);
    // After a stall of this process, the replies that are waiting must not pass for lost.
    if (now < look_at || replies != before) continue;
    look_at = now + LOST_AFTER_SECONDS / 5;
    for (unsigned lane = 0; lane < lane_count; lane++) {
      if (now - lanes[lane].sent_at < LOST_AFTER_SECONDS) continue;
      lost++;
      request(&lane, 1, now);
    }
  }
  return now - start;
}

// Otherwise the server would still be at work in the next one's turn, answering a closed port.
static void await_last_replies(void) {
  const uint64_t all = replies + lane_count;
  const double end = seconds_on(CLOCK_MONOTONIC) + 10 * LOST_AFTER_SECONDS;
  while (replies < all && seconds_on(CLOCK_MONOTONIC) < end) take_replies(0, false);
}

static void open_socket(void) {
  const int on = 1, room = 1 << 20;
  sock = socket(AF_INET, SOCK_DGRAM, 0);
  if (sock < 0 || setsockopt(sock, SOL_SOCKET, SO_BINDTODEVICE, "lo", sizeof "lo") != 0 ||
      setsockopt(sock, IPPROTO_IP, IP_PKTINFO, &on, sizeof on) != 0 ||
      setsockopt(sock, SOL_SOCKET, SO_RCVBUF, &room, sizeof room) != 0)
    die_of_errno("the socket could not be set up");
}

int main(int count, char** arguments) {
  if (count != ARGUMENTS) die("usage: udp-load PORT SERVER_PID PEERS DEPTH SECONDS");
  server = (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)atoi(arguments[1])),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  clockid_t server_clock;
  if (clock_getcpuclockid(atoi(arguments[2]), &server_clock) != 0) die("there is no such server");
  depth = (unsigned)atoi(arguments[4]);
  lane_count = (unsigned)atoi(arguments[3]) * depth;
  if (lane_count == 0 || lane_count > MOST_LANES) die("PEERS times DEPTH must be from 1 to 4096");

  open_socket();
  for (unsigned lane = 0; lane < lane_count; lane++) request(&lane, 1, seconds_on(CLOCK_MONOTONIC));
  for (double waited = 0; replies < lane_count; waited += run(WARM_UP_SECONDS)) {
    if (waited > PATIENCE_SECONDS) die("the server does not answer");
  }
  replies = lost = 0;
  const double cpu_before = seconds_on(server_clock);
  const double seconds = run(atof(arguments[5]));
  const double cpu = seconds_on(server_clock) - cpu_before;
  const double measured = (double)replies;
  await_last_replies();
  printf("{\"datagramsPerSec\":%.0f,\"lost\":%llu,\"serverNsPerDatagram\":%.0f,\"serverCpu\":%.3f}\n",
         measured / seconds, (unsigned long long)lost, cpu * 1e9 / (measured > 0 ? measured : 1),
         cpu / seconds);
  return 0;
}
