// relay PORT LOSS_PERCENT
// Passes datagrams between clients and the server at PORT on loopback, and loses a seeded share each way.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <poll.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "../harness/basics.h"

enum { MOST_CLIENTS = 64, BATCH = 64, LARGEST = 2048, BUFFER_SIZE = 4 << 20 };

// The first faces the clients. Each of the others speaks to the server for the client with its index.
static struct pollfd sockets[1 + MOST_CLIENTS];
static struct sockaddr_in clients[1 + MOST_CLIENTS];
static int socket_count;
static struct sockaddr_in server;
static uint64_t loss_threshold;

static int is_lost(void) {
  static uint64_t state = 1;
  state = state * 6364136223846793005u + 1442695040888963407u;
  return state >> 32 < loss_threshold;
}

static struct sockaddr_in loopback(int port) {
  return (struct sockaddr_in){
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

static int add_socket(void) {
  if (socket_count > MOST_CLIENTS) die("too many clients");
  const int fd = socket(AF_INET, SOCK_DGRAM, 0), size = BUFFER_SIZE;
  const struct sockaddr_in any_port = loopback(0);
  if (fd < 0 || bind(fd, (const struct sockaddr*)&any_port, sizeof any_port) != 0) die_of_errno("bind");
  setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof size);
  sockets[socket_count] = (struct pollfd){.fd = fd, .events = POLLIN};
  return socket_count++;
}

static int index_of(const struct sockaddr_in* client) {
  for (int index = 1; index < socket_count; index++)
    if (clients[index].sin_port == client->sin_port) return index;
  const int index = add_socket();
  clients[index] = *client;
  return index;
}

static void pass_on(int from) {
  static char bytes[BATCH][LARGEST];
  struct sockaddr_in senders[BATCH];
  struct iovec parts[BATCH];
  struct mmsghdr in[BATCH], out[BATCH];
  for (int i = 0; i < BATCH; i++) {
    parts[i] = (struct iovec){bytes[i], LARGEST};
    in[i].msg_hdr = (struct msghdr){
        .msg_name = &senders[i], .msg_namelen = sizeof senders[i], .msg_iov = &parts[i], .msg_iovlen = 1};
  }
  const int count = recvmmsg(sockets[from].fd, in, BATCH, MSG_DONTWAIT, NULL);
  int via = 0, gathered = 0;
  for (int i = 0; i < count; i++) {
    if (is_lost()) continue;
    const int next = from == 0 ? index_of(&senders[i]) : 0;
    if (next != via && gathered > 0) {
      sendmmsg(sockets[via].fd, out, gathered, 0);
      gathered = 0;
    }
    via = next;
    parts[i].iov_len = in[i].msg_len;
    out[gathered] = in[i];
    out[gathered++].msg_hdr.msg_name = from == 0 ? &server : &clients[from];
  }
  if (gathered > 0) sendmmsg(sockets[via].fd, out, gathered, 0);
}

int main(int argc, char** argv) {
  if (argc != 3) return fputs("Usage: relay PORT LOSS_PERCENT\n", stderr), 2;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  server = loopback(atoi(argv[1]));
  loss_threshold = (uint64_t)(atof(argv[2]) / 100 * 4294967296.0);
  struct sockaddr_in own = {0};
  socklen_t size = sizeof own;
  getsockname(sockets[add_socket()].fd, (struct sockaddr*)&own, &size);
  printf("{\"port\":%d,\"pid\":%d}\n", ntohs(own.sin_port), getpid());
  fflush(stdout);
  for (;;) {
    if (poll(sockets, socket_count, -1) < 0) die_of_errno("poll");
    for (int index = 0; index < socket_count; index++)
      if (sockets[index].revents != 0) pass_on(index);
  }
}
