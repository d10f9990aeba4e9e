#pragma once

#include <optional>

#include "../stream.h"
#include "pipe-pool.h"

namespace sockwright {

// One direction of a pair: what the source receives, the sink is sent.
//
// It reads only while the sink has taken all that came before. So it holds one read at most, which is
// Pipe::kCapacity, in a pipe or in the sink's queue. An idle flow holds nothing.
class Flow {
 public:
  static constexpr uint64_t kUnlimited = UINT64_MAX;

  Flow(Stream& source, Stream& sink, PipePool& pipes, uint64_t allowance);
  ~Flow();
  Flow(const Flow&) = delete;
  Flow& operator=(const Flow&) = delete;

  // Takes bytes that the source had given to JavaScript before it was paired. They go first.
  void putBack(Bytes bytes) { held_.append(bytes); }
  void allow(uint64_t count);

  uint64_t passed() const { return passed_; }
  size_t undelivered() const;
  // Whether the source will give no more, and all that it gave has been passed on.
  bool isDrained() const;
  // Whether the sink has had every byte, and FIN.
  bool isComplete() const { return sink_.output_ == Stream::Direction::kEnded; }

  bool hasWork() const;
  // Returns the count of bytes that it read. It may overwrite `room`.
  size_t serve(Batch& batch, Bytes room);
  // A small read stays at the start of `room`, and must be sent before the batch is dispatched.
  size_t gathered() const { return gathered_.size; }
  void sendGathered();
  // Tells JavaScript at once that the source has broken, though bytes of its may be left to pass on.
  void reportFailure(Batch& batch) { source_.reportFailure(batch); }

 private:
  enum class Input : uint8_t { kOpen, kEnded, kCut };

  bool isBlocked() const { return gathered() > 0 || pipe_ != nullptr || !sink_.queue_.empty(); }
  bool canReceive() const { return input_ == Input::kOpen && (source_.readable_ || !source_.isOpen()); }
  bool canPass() const;
  bool owesFin() const;
  void unblock();
  size_t pass(Bytes room);
  size_t passHeld(size_t most);
  size_t copy(Bytes room);
  std::optional<size_t> splice(size_t most);
  size_t receive(Bytes room);
  void drainPipe();
  void releasePipe();
  void classify(size_t count);

  Stream& source_;
  Stream& sink_;
  PipePool& pipes_;
  // Between turns it is null, or has bytes in it.
  std::unique_ptr<Pipe> pipe_;
  Bytes gathered_;
  SendQueue held_;
  uint64_t allowance_;
  uint64_t passed_ = 0;
  Input input_ = Input::kOpen;
  // How many more small reads are spliced before the flow goes back to copying.
  uint8_t bulk_ = 0;
};

}  // namespace sockwright
