#include "stream.h"

#include <array>

namespace sockwright {
namespace {

// How much of the queue one turn sends, in blocks, so that a fast reader cannot hold the loop.
constexpr size_t kBlocksPerTurn = 32;

// Drops `count` bytes from the front, along with any empty parts there.
void advance(Span<Bytes>& parts, size_t count) {
  while (parts.size > 0 && count >= parts[0].size) {
    count -= parts[0].size;
    parts = parts.from(1);
  }
  if (parts.size > 0) parts[0] = parts[0].from(count);
}

}  // namespace

Stream::~Stream() {
  // Output that was cut short must not look complete to the peer.
  if (channel_ != Channel::kNone) backend_.close(channel_, droppedOutput_ || !queue_.empty());
}

Error Stream::open(const ConnectRequest& request, Report& report) {
  setRemote(request.endpoint);
  return backend_.connect(handle_, request, report, channel_);
}

Error Stream::open(const Accepted& accepted, Report& /*report*/) {
  setRemote(accepted.remote);
  if (const Error error = backend_.adopt(handle_, accepted, channel_)) return error;
  local_ = accepted.listening;
  if (local_.isWildcard()) backend_.localEndpoint(channel_, local_);
  phase_ = Phase::kOpen;
  writable_ = true;
  backend_.awaitReadable(channel_);
  return 0;
}

size_t Stream::write(Span<Bytes> parts) {
  if (!isOpen() || output_ != Direction::kOpen) {
    droppedOutput_ = true;
    return 0;
  }
  const bool wasIdle = queue_.empty();
  const size_t sent = wasIdle ? sendNow(parts) : 0;
  if (parts.size == 0 || !isOpen()) return sent;
  for (const Bytes& part : parts) queue_.append(part);
  if (wasIdle) awaitWritable();
  return sent;
}

size_t Stream::read(Bytes into) {
  if (!canRead() || into.size == 0) return 0;
  const auto [count, error] = backend_.receive(channel_, into);
  if (error == 0 && (count == into.size || readUntilEmpty_)) return count;

  if (isOpen() && (error == 0 || error == UV_EAGAIN)) {
    awaitReadable();
  } else if (isOpen() && error == UV_EOF) {
    input_ = Direction::kEnding;
  } else {
    fail(error, Syscall::kRead);
    input_ = Direction::kEnded;
  }
  return count;
}

void Stream::shutdown() {
  if (output_ == Direction::kOpen) output_ = Direction::kEnding;
}

void Stream::notice(const Event& event) {
  readable_ |= event.readable;
  writable_ |= event.writable;
  readUntilEmpty_ |= event.readUntilEmpty;
  if (!isOpen()) return;
  queue_.consume(event.sent);
  sent_ += static_cast<uint32_t>(event.sent);
  if (!event.failed) return;
  if (const Error error = backend_.takeError(channel_)) fail(error, Syscall::kRead);
}

bool Stream::hasWork() const {
  switch (phase_) {
    case Phase::kConnecting:
      return writable_;
    case Phase::kOpen:
      return canRead() || canSend() || sent_ > 0 || input_ == Direction::kEnding;
    default:
      return phase_ == Phase::kBroken;
  }
}

Sequel Stream::serve(Batch& batch) {
  if (phase_ == Phase::kConnecting) {
    finishConnect(batch);
    return againIf(hasWork());
  }
  serveOutput(batch);
  if (isOpen() && reading_ == Reading::kDirect && canRead()) {
    batch.add(Notice::kReadable, handle_);
    return againIf(canSend());
  }
  serveInput(batch);
  return againIf(hasWork());
}

void Stream::setRemote(const Endpoint& remote) {
  remote_ = remote;
  readUntilEmpty_ = remote.isUnix();
}

bool Stream::canRead() const {
  if (input_ != Direction::kOpen) return false;
  return isOpen() ? readable_ && reading_ != Reading::kOff : phase_ == Phase::kBroken;
}

bool Stream::canSend() const {
  return isOpen() && (queue_.empty() ? output_ == Direction::kEnding : writable_);
}

void Stream::finishConnect(Batch& batch) {
  // A Unix socket connects at once or not at all, and may have lost its peer again by now.
  Error error = remote_.isUnix() ? backend_.takeError(channel_) : backend_.finishConnect(channel_);
  if (error == UV_EAGAIN) {
    writable_ = false;
    return;
  }
  // A peer that accepts and resets at once was reached all the same, and may have said why.
  bool reached = error == 0 || error == UV_ECONNRESET || error == UV_EPIPE;
  if (reached) backend_.localEndpoint(channel_, local_);
  // With nobody listening on a local port, the kernel can pick that same port and connect it to itself.
  if (reached && !remote_.isUnix() && local_ == remote_) {
    reached = false;
    error = UV_ECONNREFUSED;
    droppedOutput_ = true;  // a reset leaves no TIME_WAIT on the port
  }
  if (!reached) {
    phase_ = Phase::kFailureReported;
    batch.add(Notice::kFailed, handle_, error, Syscall::kConnect);
    return;
  }
  phase_ = Phase::kOpen;
  batch.add(Notice::kConnected, handle_);
  if (error != 0) {
    fail(error, Syscall::kRead);
  } else if (!readable_) {
    backend_.awaitReadable(channel_);
  }
}

void Stream::serveInput(Batch& batch) {
  if (const size_t count = read(batch.room())) batch.addData(handle_, count);
  reportEnd(batch);
  if (input_ == Direction::kEnded) reportFailure(batch);
}

void Stream::serveOutput(Batch& batch) {
  if (canSend() && !queue_.empty()) sendQueued();
  if (sent_ > 0) batch.add(Notice::kSent, handle_, sent_);
  sent_ = 0;
  if (canSend() && queue_.empty()) sendFin(batch);
}

void Stream::sendQueued() {
  std::array<Bytes, kBlocksPerTurn> blocks;
  Span<Bytes> parts = queue_.peek({blocks.data(), blocks.size()});
  const size_t count = sendNow(parts);
  queue_.consume(count);
  sent_ += static_cast<uint32_t>(count);
  if (parts.size > 0 && isOpen()) awaitWritable();
}

// Goes on until the kernel refuses, since only a refusal is sure to be followed by an event.
size_t Stream::sendNow(Span<Bytes>& parts) {
  size_t total = 0;
  advance(parts, 0);
  while (parts.size > 0) {
    const auto [count, error] = backend_.send(channel_, {parts.data, parts.size});
    if (error != 0) {
      if (error != UV_EAGAIN) fail(error, Syscall::kWrite);
      break;
    }
    advance(parts, count);
    total += count;
  }
  return total;
}

void Stream::awaitReadable() {
  readable_ = false;
  backend_.awaitReadable(channel_);
}

void Stream::awaitWritable() {
  writable_ = false;
  backend_.awaitWritable(channel_, queue_.front(), queue_.frontOwner());
}

void Stream::sendFin(Batch& batch) {
  if (const Error error = backend_.shutdown(channel_)) {
    // After a reset the call only says "not connected". The socket knows why.
    const Error cause = backend_.takeError(channel_);
    fail(cause != 0 ? cause : error, Syscall::kShutdown);
    return;
  }
  output_ = Direction::kEnded;
  batch.add(Notice::kFinished, handle_);
}

// The first error stands.
void Stream::fail(Error error, Syscall syscall) {
  if (!isOpen()) return;
  phase_ = Phase::kBroken;
  error_ = error;
  failedCall_ = syscall;
  readUntilEmpty_ = true;
  droppedOutput_ = true;
  queue_.clear();
}

void Stream::reportEnd(Batch& batch) {
  if (input_ != Direction::kEnding) return;
  input_ = Direction::kEnded;
  batch.add(Notice::kEnded, handle_);
}

void Stream::reportFailure(Batch& batch) {
  if (phase_ != Phase::kBroken) return;
  phase_ = Phase::kFailureReported;
  batch.add(Notice::kFailed, handle_, error_, failedCall_);
}

}  // namespace sockwright
