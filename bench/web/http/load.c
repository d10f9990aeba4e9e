// Drives an HTTP server on 127.0.0.1 over kept connections, checks every response, and prints one line of
// JSON.
//
// Each request has a path of its own, and the response must be a 200 with that path as its body.
#define _GNU_SOURCE
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "../../harness/basics.h"

enum { MOST_CLIENTS = 1000, PATH_SIZE = 13, PATIENCE_MS = 10000, ARGUMENTS = 5 };
static const double WARM_UP_SECONDS = 0.03;

typedef struct {
  int socket;
  char path[PATH_SIZE + 1];
  size_t held;
  char input[512];
} Client;

static Client clients[MOST_CLIENTS];
static int selector;
static unsigned serial;
static unsigned long responses;

static void ask(Client* client) {
  char request[128];
  snprintf(client->path, sizeof client->path, "/%012u", ++serial);
  int size = snprintf(request, sizeof request, "GET %s HTTP/1.1\r\nHost: localhost\r\nAccept: */*\r\n\r\n",
                      client->path);
  if (send(client->socket, request, (size_t)size, MSG_NOSIGNAL) != size) die_of_errno("cannot send");
}

static void join(Client* client, int port) {
  struct sockaddr_in server = {
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  struct epoll_event interest = {.events = EPOLLIN, .data.ptr = client};
  int on = 1;
  client->socket = socket(AF_INET, SOCK_STREAM, 0);
  if (connect(client->socket, (struct sockaddr*)&server, sizeof server) != 0) die_of_errno("cannot connect");
  setsockopt(client->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  if (epoll_ctl(selector, EPOLL_CTL_ADD, client->socket, &interest) != 0)
    die_of_errno("cannot watch a socket");
}

static void receive(Client* client) {
  ssize_t count = read(client->socket, client->input + client->held, sizeof client->input - 1 - client->held);
  if (count <= 0) die("a connection ended, or a response is too long");
  client->held += (size_t)count;
  client->input[client->held] = '\0';
  const char* gap = strstr(client->input, "\r\n\r\n");
  if (gap == NULL || strlen(gap + 4) < PATH_SIZE) return;
  if (strncmp(client->input, "HTTP/1.1 200 ", strlen("HTTP/1.1 200 ")) != 0) die("a status is not 200");
  if (strstr(client->input, "\r\nContent-Length: 13\r\n") == NULL) die("a length is wrong");
  if (strcmp(gap + 4, client->path) != 0) die("a body is wrong");
  client->held = 0;
  responses++;
  ask(client);
}

static void run_until(double end) {
  static struct epoll_event events[MOST_CLIENTS];
  while (seconds_on(CLOCK_MONOTONIC) < end) {
    int count = epoll_wait(selector, events, MOST_CLIENTS, PATIENCE_MS);
    if (count <= 0) die("the server does not answer");
    for (int i = 0; i < count; i++) receive(events[i].data.ptr);
  }
}

int main(int argc, char** argv) {
  if (argc != ARGUMENTS) die("usage: load PORT SERVER_PID CONNECTIONS SECONDS");
  int count = atoi(argv[3]);
  clockid_t server_clock;
  if (count < 1 || count > MOST_CLIENTS) die("there can be 1 to 1,000 connections");
  if (clock_getcpuclockid(atoi(argv[2]), &server_clock) != 0) die("cannot read the server's clock");
  selector = epoll_create1(0);
  for (int i = 0; i < count; i++) join(&clients[i], atoi(argv[1]));
  for (int i = 0; i < count; i++) ask(&clients[i]);
  run_until(seconds_on(CLOCK_MONOTONIC) + WARM_UP_SECONDS);

  responses = 0;
  double start = seconds_on(CLOCK_MONOTONIC), cpu_at_start = seconds_on(server_clock);
  run_until(start + atof(argv[4]));
  double seconds = seconds_on(CLOCK_MONOTONIC) - start, cpu = seconds_on(server_clock) - cpu_at_start;
  if (responses == 0) die("no response came");
  printf("{\"requestsPerSec\":%.0f,\"serverNsPerRequest\":%.0f,\"serverCpu\":%.3f}\n",
         (double)responses / seconds, cpu * 1e9 / (double)responses, cpu / seconds);
  return 0;
}
