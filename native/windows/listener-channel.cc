#include "listener-channel.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "tuning.h"
#include "winsock-calls.h"

namespace sockwright {
namespace {

Error openBound(const ListenRequest& request, bool exclusive, SOCKET& socket) {
  const Endpoint& local = request.endpoint;
  if (const Error error = openSocket(local.family(), socket)) return error;
  // Where dual-stack sockets are forbidden, turning this off fails, and the listener is IPv6 only.
  if (local.family() == AF_INET6) setOption(socket, IPPROTO_IPV6, IPV6_V6ONLY, request.ipv6Only ? 1 : 0);
  Error error = exclusive ? setOption(socket, SOL_SOCKET, SO_EXCLUSIVEADDRUSE, 1) : 0;
  if (error == 0) error = bindTo(socket, local);
  if (error != 0) closeSocket(socket, false);
  return error;
}

// Winsock lowers a plain backlog to 200. A negative one is SOMAXCONN_HINT, which it takes as given.
int backlogHint(int backlog) { return backlog <= 200 ? backlog : -std::min(backlog, 65535); }

}  // namespace

Error ListenerChannel::listen(Port& port, Handle handle, const ListenRequest& request, Report& report,
                              PortChannel*& opened) {
  // Exclusive use keeps others from binding over this socket and taking its connections. But it is refused
  // while connections of an earlier server linger on the port, which must not stop a restart. A plain bind
  // allows those, and still fails if another socket listens there. SO_REUSEADDR would not.
  SOCKET socket = INVALID_SOCKET;
  Error error = openBound(request, true, socket);
  if (error == UV_EADDRINUSE) error = openBound(request, false, socket);
  if (error != 0) return error;

  tune(socket, request.tuning, report.refusals);
  auto* channel = new ListenerChannel(port, handle, socket, request.endpoint.family());
  error = channel->open(request.backlog.value_or(ListenRequest::kDefaultBacklog));
  if (error == 0) {
    opened = channel;
  } else {
    channel->close(false);
  }
  return error;
}

Error ListenerChannel::open(int backlog) {
  if (const Error error = findExtension(socket_, WSAID_ACCEPTEX, acceptEx_)) return error;
  if (const Error error = findExtension(socket_, WSAID_GETACCEPTEXSOCKADDRS, parseAddresses_)) return error;
  if (const Error error = port_.attach(socket_)) return error;
  return resultOf(::listen(socket_, backlogHint(backlog)));
}

// AcceptEx completes on the listener's port, so the new socket has joined none.
Error ListenerChannel::accept(const Tuning& tuning, Accepted& accepted) {
  if (completed_.empty()) return UV_EAGAIN;
  Accept& accept = *completed_.front();
  completed_.pop_front();
  idle_.push_back(&accept);
  const Error error = accept.error != 0 ? accept.error : finishAccept(accept, accepted.remote);
  const SOCKET socket = std::exchange(accept.socket, INVALID_SOCKET);
  accepted.socket = static_cast<intptr_t>(socket);
  // Microsoft does not list the options that AcceptEx passes on.
  // Opening the listener has reported any refusal.
  Refusals known;
  if (error == 0) tune(socket, tuning, known);
  if (error != 0 && socket != INVALID_SOCKET) closeSocket(socket, true);
  return error;
}

void ListenerChannel::awaitReadable() {
  // If all were used at once, there were too few.
  if (idle_.size() == accepts_.size()) {
    const size_t wanted = std::clamp(2 * accepts_.size(), kFewestAccepts, kMostAccepts);
    while (accepts_.size() < wanted) idle_.push_back(&accepts_.emplace_back());
  }
  while (!idle_.empty()) {
    Accept& accept = *idle_.back();
    idle_.pop_back();
    startAccept(accept);
    // The rest would fail alike, and the listener would rest after each.
    if (accept.refusal != 0) break;
  }
}

void ListenerChannel::startAccept(Accept& accept) {
  if (const Error error = openSocket(family_, accept.socket)) {
    refuse(accept, error);
    return;
  }
  // It asks for no bytes, or a peer that sent none would hold the call.
  start(accept, [&](OVERLAPPED* overlapped) {
    DWORD received = 0;
    return acceptEx_(socket_, accept.socket, accept.addresses.data(), 0, kAddressRoom, kAddressRoom,
                     &received, overlapped) != FALSE;
  });
}

Error ListenerChannel::finishAccept(Accept& accept, Endpoint& remote) const {
  // Without this, shutdown and getsockname do not know that the socket is connected.
  const char* listener = reinterpret_cast<const char*>(&socket_);
  if (setsockopt(accept.socket, SOL_SOCKET, SO_UPDATE_ACCEPT_CONTEXT, listener, sizeof socket_) != 0)
    return UV_ECONNABORTED;
  // Unlike getpeername, this still has the address of a peer that has reset the connection.
  sockaddr* ours = nullptr;
  sockaddr* theirs = nullptr;
  int ourSize = 0;
  int theirSize = 0;
  parseAddresses_(accept.addresses.data(), 0, kAddressRoom, kAddressRoom, &ours, &ourSize, &theirs,
                  &theirSize);
  if (theirs == nullptr || theirSize <= 0 || theirSize > Endpoint::kCapacity) return UV_ECONNABORTED;
  std::memcpy(remote.address(), theirs, static_cast<size_t>(theirSize));
  return 0;
}

std::optional<Event> ListenerChannel::complete(Operation& operation, Transfer outcome) {
  auto& accept = static_cast<Accept&>(operation);
  // "Not connected" is said of a peer that has gone again, and is no fault of the listener.
  accept.error = outcome.error == UV_ENOTCONN ? UV_ECONNABORTED : outcome.error;
  completed_.push_back(&accept);
  Event event;
  event.handle = handle_;
  event.readable = true;
  return event;
}

// Connections that were never handed over are reset, like those in the backlog.
void ListenerChannel::onClose() {
  for (const Accept& accept : accepts_) {
    if (accept.socket != INVALID_SOCKET) closeSocket(accept.socket, true);
  }
}

}  // namespace sockwright
