#pragma once

#include "send-queue.h"
#include "socket.h"

namespace sockwright {

// One connection's state machine, the same on every back end.
//
// Each direction ends by itself, and the socket stays open until JavaScript closes it. When the connection
// breaks, whatever input the kernel has kept is still delivered, wanted or not, and the failure comes last.
class Stream final : public Socket {
 public:
  static constexpr Kind kKind = Kind::kStream;

  Stream(Backend& backend, Handle handle) : Socket(kKind, backend, handle) {}
  ~Stream() override;

  Error open(const ConnectRequest& request, Report& report);
  // After an error the accepted socket is closed.
  Error open(const Accepted& accepted, Report& report);

  // Sends what the kernel takes now and returns that count. The rest is copied to the queue, or dropped if
  // the connection is broken. It uses `parts` up.
  size_t write(Span<Bytes> parts);
  // Answers a readable notice. The end of input and errors come as notices, as they always do.
  size_t read(Bytes into);
  // Sends FIN once the queue is empty.
  void shutdown();
  // Has the close reset the connection, as it does when bytes are left unsent.
  void cutShort() { droppedOutput_ = true; }

  bool isConnecting() const { return phase_ == Phase::kConnecting; }
  const Endpoint& remote() const { return remote_; }
  size_t unacknowledged() const { return backend_.unacknowledged(channel_); }

  void notice(const Event& event) override;
  bool hasWork() const override;
  Sequel serve(Batch& batch) override;

 private:
  // Once a stream is paired, its flows take the steps that `serve` would.
  friend class Flow;

  enum class Phase : uint8_t { kConnecting, kOpen, kBroken, kFailureReported };
  // A direction is kEnding from when its end is due until JavaScript has been told.
  enum class Direction : uint8_t { kOpen, kEnding, kEnded };

  bool isOpen() const { return phase_ == Phase::kOpen; }
  void setRemote(const Endpoint& remote);
  bool canRead() const;
  bool canSend() const;
  void finishConnect(Batch& batch);
  void serveInput(Batch& batch);
  void serveOutput(Batch& batch);
  void sendQueued();
  size_t sendNow(Span<Bytes>& parts);
  void awaitReadable();
  void awaitWritable();
  void sendFin(Batch& batch);
  void fail(Error error, Syscall syscall);
  // These two tell JavaScript, if there is anything to tell.
  void reportEnd(Batch& batch);
  void reportFailure(Batch& batch);

  Endpoint remote_;
  Error error_ = 0;
  Syscall failedCall_ = Syscall::kRead;
  Phase phase_ = Phase::kConnecting;
  Direction input_ = Direction::kOpen;
  Direction output_ = Direction::kOpen;
  bool writable_ = false;
  // Always so on a Unix socket, where a read stops short at any descriptors that the peer has passed.
  bool readUntilEmpty_ = false;
  bool droppedOutput_ = false;
  // Bytes that have left the queue since JavaScript was last told.
  uint32_t sent_ = 0;
  SendQueue queue_;
};

}  // namespace sockwright
