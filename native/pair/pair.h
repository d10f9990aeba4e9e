#pragma once

#include "../loop.h"
#include "flow.h"

namespace sockwright {

// Two streams, each of which is sent what the other receives.
//
// JavaScript hears only of each side's end, finish and failure, and of an allowance that is spent. It closes
// both sides when it sees fit. Unless both directions were complete by then, that resets them.
class Pair {
 public:
  Pair(std::unique_ptr<Stream> first, std::unique_ptr<Stream> second, std::shared_ptr<PipePool> pipes,
       uint64_t allowance);
  ~Pair();
  Pair(const Pair&) = delete;
  Pair& operator=(const Pair&) = delete;

  Stream& stream(size_t side) { return *streams_[side]; }
  Flow& flowFrom(size_t side) { return flows_[side]; }

  bool hasWork() const { return flows_[0].hasWork() || flows_[1].hasWork(); }
  void serve(Batch& batch);
  bool hasGathered() const { return flows_[0].gathered() + flows_[1].gathered() > 0; }
  void sendGathered();

 private:
  std::array<std::unique_ptr<Stream>, 2> streams_;
  std::shared_ptr<PipePool> pipes_;
  std::array<Flow, 2> flows_;
};

// Takes a stream's place in the table, so that its events reach the pair. The pair lasts as long as either
// side. It does not pass for a stream, since a read, a write or a FIN from outside would corrupt the flows.
class PairSide final : public Socket {
 public:
  static constexpr Kind kKind = Kind::kPairSide;

  PairSide(std::shared_ptr<Pair> pair, size_t side)
      : Socket(kKind, pair->stream(side)), pair_(std::move(pair)), side_(side) {}

  Stream& stream() { return pair_->stream(side_); }
  // The flow of which this side is the source.
  Flow& flow() { return pair_->flowFrom(side_); }

  void notice(const Event& event) override { stream().notice(event); }
  bool hasWork() const override { return pair_->hasWork(); }
  Sequel serve(Batch& batch) override;
  void finishBatch() override { pair_->sendGathered(); }

 private:
  std::shared_ptr<Pair> pair_;
  size_t side_;
};

// Pairs the streams of one loop.
class Pairing {
 public:
  explicit Pairing(Loop& loop) : loop_(loop) {}

  // Returns false, and changes nothing, unless they are two streams that have connected and are not paired.
  bool pair(Handle first, Handle second, uint64_t allowance);
  // The stream that a handle names, paired or not. Null if there is none.
  Stream* findAnyStream(Handle handle) const;

 private:
  Loop& loop_;
  // The pairs own it, so its pipes close with the last of them.
  std::weak_ptr<PipePool> pipes_;
};

}  // namespace sockwright
