// A crowd of connections to 127.0.0.1, each of which checks every byte that it gets.
#pragma once
#include <arpa/inet.h>
#include <errno.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#include "../harness/basics.h"

enum {
  MESSAGE_BYTES = 64,
  MAX_EVENTS = 512,
  CONNECT_BATCH = 128,  // fits in any server's listen backlog
  // Linux takes ever longer to find a free port once half of one address's are in use.
  PEERS_PER_ADDRESS = 5000,
  PATIENCE_SECONDS = 60,
};

typedef struct {
  int fd;
  uint64_t number;  // of the message that it expects. A server's greeting is message 0.
  size_t received, sent;
} Peer;

typedef enum { NOTHING, MESSAGE, END, RESET } Arrival;

static int poller;

static double now(void) { return seconds_on(CLOCK_MONOTONIC); }

// A u32le length, the number, and zeros.
static const char* message(uint64_t number) {
  static char bytes[MESSAGE_BYTES] = {MESSAGE_BYTES - 4};
  memcpy(bytes + 4, &number, sizeof number);
  return bytes;
}

static void watch(Peer* peer, int operation, uint32_t events) {
  checked(epoll_ctl(poller, operation, peer->fd, &(struct epoll_event){events, {.ptr = peer}}), "epoll_ctl");
}

// A reset leaves nothing in TIME_WAIT, so run after run never exhausts the ports.
static void reset_on_close(int fd) {
  setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
}

static struct sockaddr_in loopback(int host, int port) {
  return (struct sockaddr_in){
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK + host)}};
}

// From 127.0.0.1 plus `host`.
static void open_peer(Peer* peer, int host, int port) {
  *peer = (Peer){.fd = checked(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0), "socket (see ulimit -n)")};
  struct sockaddr_in from = loopback(host, 0), to = loopback(0, port);
  if (host > 0) {
    setsockopt(peer->fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &(int){1}, sizeof(int));
    checked(bind(peer->fd, (struct sockaddr*)&from, sizeof from), "bind");
  }
  if (connect(peer->fd, (struct sockaddr*)&to, sizeof to) && errno != EINPROGRESS) checked(-1, "connect");
  watch(peer, EPOLL_CTL_ADD, EPOLLIN);
}

static void send_message(int fd, uint64_t number) {
  if (checked(send(fd, message(number), MESSAGE_BYTES, MSG_NOSIGNAL), "send") != MESSAGE_BYTES)
    die("a message was sent in part");
}

// No peer is ever owed more than one message, so a byte beyond it is a fault.
static Arrival receive(Peer* peer) {
  char in[MESSAGE_BYTES + 1];
  ssize_t n = recv(peer->fd, in, sizeof in, 0);
  if (n < 0 && errno == EAGAIN) return NOTHING;
  if (n < 0 && errno == ECONNRESET) return RESET;
  if (checked(n, "recv") == 0) return END;
  if (peer->received + n > MESSAGE_BYTES || memcmp(in, message(peer->number) + peer->received, n))
    die("a message differs");
  peer->received = (peer->received + n) % MESSAGE_BYTES;
  if (peer->received > 0) return NOTHING;
  peer->number++;
  return MESSAGE;
}

// For a peer that the server has no reason to close.
static bool receive_message(Peer* peer) {
  Arrival arrival = receive(peer);
  if (arrival == END || arrival == RESET) die("the server closed a connection");
  return arrival == MESSAGE;
}

// The next peer that is ready. It never sleeps: waking a sleeping client would be billed to the server.
static Peer* next_ready(void) {
  static struct epoll_event events[MAX_EVENTS];
  static int ready, next;
  for (double deadline = 0; next == ready; next = 0) {
    ready = checked(epoll_wait(poller, events, MAX_EVENTS, 0), "epoll_wait");
    if (ready > 0) continue;
    if (deadline == 0) deadline = now() + PATIENCE_SECONDS;
    if (now() > deadline) die("the server does not answer");
  }
  return events[next++].data.ptr;
}

static Peer* new_peers(int count) {
  Peer* peers = calloc(count, sizeof *peers);
  if (!peers) die("out of memory");
  return peers;
}

// Returns once each has been greeted, which proves that the server has accepted it. Nothing more is read
// from a greeted peer until then.
static Peer* open_crowd(int count, int port) {
  Peer* peers = new_peers(count);
  for (int opened = 0, greeted = 0; greeted < count;) {
    for (; opened < count && opened - greeted < CONNECT_BATCH; opened++) {
      open_peer(&peers[opened], opened / PEERS_PER_ADDRESS, port);
      reset_on_close(peers[opened].fd);
    }
    Peer* peer = next_ready();
    if (!receive_message(peer)) continue;
    watch(peer, EPOLL_CTL_DEL, 0);
    greeted++;
  }
  for (int i = 0; i < count; i++) watch(&peers[i], EPOLL_CTL_ADD, EPOLLIN);
  return peers;
}
