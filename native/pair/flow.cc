#include "flow.h"

#include <algorithm>
#include <utility>

namespace sockwright {
namespace {

// From this size on, a read measured cheaper to splice than to copy. At half of it they cost the same.
constexpr size_t kBulkRead = size_t{8} * 1024;
// The tail of a large message is often small, so one small read does not end a bulk transfer.
constexpr uint8_t kSmallReadsToCopy = 3;
// A turn starts no new read once it has had this many, or this much.
constexpr int kReadsPerTurn = 4;
constexpr size_t kBytesPerTurn = Pipe::kCapacity;

}  // namespace

Flow::Flow(Stream& source, Stream& sink, PipePool& pipes, uint64_t allowance)
    : source_(source), sink_(sink), pipes_(pipes), allowance_(allowance) {
  source.setReading(Reading::kOn);
  if (source.input_ == Stream::Direction::kEnded) input_ = source.isOpen() ? Input::kEnded : Input::kCut;
  if (source.input_ == Stream::Direction::kEnding) input_ = Input::kEnded;
}

Flow::~Flow() { releasePipe(); }

void Flow::allow(uint64_t count) { allowance_ += std::min(count, kUnlimited - allowance_); }

size_t Flow::undelivered() const {
  if (!sink_.isOpen()) return 0;
  return (pipe_ == nullptr ? 0 : pipe_->size()) + sink_.queue_.size() + sink_.unacknowledged();
}

bool Flow::isDrained() const { return held_.empty() && (input_ == Input::kCut || isComplete()); }

bool Flow::hasWork() const {
  if (gathered() > 0) return false;
  if (source_.phase_ == Stream::Phase::kBroken || source_.input_ == Stream::Direction::kEnding) return true;
  if (!sink_.isOpen()) return canReceive();
  return isBlocked() ? sink_.writable_ : canPass() || owesFin();
}

size_t Flow::serve(Batch& batch, Bytes room) {
  size_t total = 0;
  if (sink_.isOpen()) {
    unblock();
    for (int reads = 0; reads < kReadsPerTurn && total < kBytesPerTurn && canPass(); reads++)
      total += pass(room);
    if (total > 0 && allowance_ == 0) batch.add(Notice::kSpent, source_.handle());
  } else if (canReceive()) {
    // These bytes have nowhere to go. But a peer that writes before it reads would never get to its answer.
    total = receive(room);
  }
  source_.reportEnd(batch);
  if (owesFin()) sink_.sendFin(batch);
  return total;
}

void Flow::sendGathered() {
  Bytes part = std::exchange(gathered_, {});
  if (part.size > 0) sink_.write({&part, 1});
}

bool Flow::canPass() const {
  return (canReceive() || !held_.empty()) && allowance_ > 0 && sink_.isOpen() && !isBlocked();
}

bool Flow::owesFin() const {
  return input_ == Input::kEnded && held_.empty() && sink_.isOpen() && !isBlocked() && !isComplete();
}

void Flow::unblock() {
  if (!isBlocked() || !sink_.writable_) return;
  if (pipe_ != nullptr) {
    drainPipe();
  } else {
    sink_.sendQueued();
  }
}

size_t Flow::pass(Bytes room) {
  const auto most = static_cast<size_t>(std::min<uint64_t>(allowance_, Pipe::kCapacity));
  const std::optional<size_t> moved = held_.empty() ? splice(most) : passHeld(most);
  const size_t count = moved ? *moved : copy(room.first(most));
  if (allowance_ != kUnlimited) allowance_ -= count;
  passed_ += count;
  classify(count);
  return count;
}

size_t Flow::passHeld(size_t most) {
  Bytes part = held_.front().first(most);
  const size_t count = part.size;
  sink_.write({&part, 1});
  held_.consume(count);
  return count;
}

size_t Flow::copy(Bytes room) {
  const size_t count = receive(room);
  gathered_ = room.first(count);
  if (count >= kBulkRead) sendGathered();
  return count;
}

// Returns nothing where a plain receive has to do the job, or to say what is the matter.
std::optional<size_t> Flow::splice(size_t most) {
  if (bulk_ == 0 || !source_.isOpen() || (pipe_ = pipes_.take()) == nullptr) return std::nullopt;
  const auto [count, error] = pipe_->fill(source_.channel_, most);
  if (error == 0) {
    drainPipe();
    return count;
  }
  releasePipe();
  // Urgent data looks like no data, but its event has set readUntilEmpty.
  if (error == UV_EAGAIN && !source_.readUntilEmpty_) {
    source_.awaitReadable();
    return 0;
  }
  if (error != UV_EAGAIN && error != UV_EOF && error != UV_ENOTSUP) source_.fail(error, Syscall::kRead);
  return std::nullopt;
}

size_t Flow::receive(Bytes room) {
  if (source_.isOpen()) {
    const size_t count = source_.read(room);
    if (source_.input_ != Stream::Direction::kOpen) input_ = source_.isOpen() ? Input::kEnded : Input::kCut;
    return count;
  }
  // A peer that has answered and closed resets whatever comes later. Its answer is whole all the same.
  const auto [count, error] = source_.backend_.receive(source_.channel_, room);
  if (error != 0)
    input_ = error == UV_EOF && Backend::followsFin(source_.error_) ? Input::kEnded : Input::kCut;
  return count;
}

void Flow::drainPipe() {
  const Error error = pipe_->drain(sink_.channel_);
  if (error == UV_EAGAIN) {
    // Only epoll has pipes, and its event comes unasked.
    sink_.writable_ = false;
    return;
  }
  // The sink is still writable, so the next turn tries again.
  if (isShortage(error)) return;
  if (error != 0) sink_.fail(error, Syscall::kWrite);
  releasePipe();
}

void Flow::releasePipe() {
  if (pipe_ != nullptr) pipes_.giveBack(std::move(pipe_));
}

void Flow::classify(size_t count) {
  if (count >= kBulkRead) {
    bulk_ = kSmallReadsToCopy;
  } else if (count > 0 && bulk_ > 0) {
    bulk_--;
  }
}

}  // namespace sockwright
