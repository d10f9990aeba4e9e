// What a socket is opened with. src/engine/settings.ts describes the fields.
#pragma once

#include <optional>
#include <string>

#include "endpoint.h"

namespace sockwright {

// The parts of a Tuning that a system may refuse. src/engine/settings.ts lists these in the same order.
enum class Knob : uint8_t {
  kKeepAlive,
  kKeepAliveIdle,
  kKeepAliveInterval,
  kKeepAliveCount,
  kUserTimeout,
  kSendBuffer,
  kReceiveBuffer
};

// Times are in milliseconds, and those of keep-alive are whole seconds. 0 leaves a setting as it is.
struct Tuning {
  bool noDelay = true;
  int keepAliveIdle = 0;
  int keepAliveInterval = 0;
  int keepAliveCount = 0;
  int userTimeout = 0;
  int sendBuffer = 0;
  int receiveBuffer = 0;
};

// A socket works without its tuning, so a refusal is only noted.
struct Refusals {
  uint32_t knobs = 0;

  void note(Knob knob, Error error) {
    if (error != 0) knobs |= 1U << static_cast<unsigned>(knob);
  }
};

struct Request {
  // For a Unix socket this has only its family, and for an inherited one nothing.
  Endpoint endpoint;
  // An abstract name starts with a zero byte.
  std::string path;
  Tuning tuning;
};

struct ListenRequest : Request {
  std::optional<int> descriptor;
  // Without one, an inherited socket keeps the backlog that it has.
  std::optional<int> backlog;
  std::optional<int> mode;
  bool ipv6Only = false;
  bool reusePort = false;
  bool issuesTickets = false;

  // The kernel lowers this to its own limit.
  static constexpr int kDefaultBacklog = 65535;
};

struct ConnectRequest : Request {
  std::optional<Endpoint> from;
};

// What opening a socket has to say besides its error.
struct Report {
  Handle handle;
  Refusals refusals;
  // Whether the error is about a request's `from`.
  bool bindFailed = false;
};

}  // namespace sockwright
