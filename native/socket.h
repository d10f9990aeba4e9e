#pragma once

#include "backend.h"
#include "batch.h"

namespace sockwright {

// How JavaScript wants a socket's input. src/engine/native/addon.ts lists these in the same order.
enum class Reading : uint8_t {
  kOff,
  kOn,      // into the receive slab; for a listener, accepting
  kDirect,  // a notice only, which JavaScript answers with a buffer to read into
};

// What a socket asks of the loop once it has been served.
enum class Sequel : uint8_t {
  kNone,
  kServeAgain,
  kFinishBatch,  // a call of finishBatch, before the batch is dispatched
};

inline Sequel againIf(bool hasWork) { return hasWork ? Sequel::kServeAgain : Sequel::kNone; }

// What the loop needs of anything that it serves. A socket never calls JavaScript: it adds to a batch.
class Socket {
 public:
  // Each subclass has one as its kKind, since the addon is built without RTTI.
  enum class Kind : uint8_t { kListener, kStream, kDatagram, kPairSide };

  Socket(Kind kind, Backend& backend, Handle handle) : kind_(kind), backend_(backend), handle_(handle) {}
  virtual ~Socket() = default;
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;

  Kind kind() const { return kind_; }
  Handle handle() const { return handle_; }
  const Endpoint& local() const { return local_; }
  std::string localPath() const { return backend_.localPath(channel_); }
  void setReading(Reading reading) { reading_ = reading; }

  virtual void notice(const Event& event) = 0;
  // Whether serve would do anything.
  virtual bool hasWork() const = 0;
  // Does a bounded share of the work.
  virtual Sequel serve(Batch& batch) = 0;
  virtual void finishBatch() {}

  // Whether it is in the loop's queue.
  bool scheduled = false;

 protected:
  // For a socket that takes another's place in the table and in the queue. The channel is still the other's.
  Socket(Kind kind, const Socket& other)
      : scheduled(other.scheduled),
        kind_(kind),
        backend_(other.backend_),
        handle_(other.handle_),
        channel_(other.channel_),
        local_(other.local_) {}

  const Kind kind_;
  Reading reading_ = Reading::kOn;
  bool readable_ = false;
  Backend& backend_;
  Handle handle_;
  Channel channel_ = Channel::kNone;
  Endpoint local_;
};

}  // namespace sockwright
