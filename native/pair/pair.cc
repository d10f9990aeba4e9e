#include "pair.h"

namespace sockwright {

Pair::Pair(std::unique_ptr<Stream> first, std::unique_ptr<Stream> second, std::shared_ptr<PipePool> pipes,
           uint64_t allowance)
    : streams_{std::move(first), std::move(second)},
      pipes_(std::move(pipes)),
      flows_{Flow(stream(0), stream(1), *pipes_, allowance), Flow(stream(1), stream(0), *pipes_, allowance)} {
}

Pair::~Pair() {
  if (flows_[0].isComplete() && flows_[1].isComplete()) return;
  for (const auto& stream : streams_) stream->cutShort();
}

void Pair::serve(Batch& batch) {
  Bytes room = batch.room();
  size_t count = 0;
  for (Flow& flow : flows_) {
    if (!flow.hasWork()) continue;
    count += flow.serve(batch, room);
    room = room.from(flow.gathered());
  }
  for (Flow& flow : flows_) flow.reportFailure(batch);
  batch.addUnreported(count);
}

void Pair::sendGathered() {
  for (Flow& flow : flows_) flow.sendGathered();
}

// All of a batch's receives and then all its sends measured a little cheaper than taking turns.
Sequel PairSide::serve(Batch& batch) {
  pair_->serve(batch);
  return pair_->hasGathered() ? Sequel::kFinishBatch : againIf(hasWork());
}

bool Pairing::pair(Handle first, Handle second, uint64_t allowance) {
  SocketTable& sockets = loop_.sockets();
  auto* one = sockets.findAs<Stream>(first);
  auto* other = sockets.findAs<Stream>(second);
  if (one == nullptr || other == nullptr || one == other) return false;
  if (one->isConnecting() || other->isConnecting()) return false;
  std::shared_ptr<PipePool> pipes = pipes_.lock();
  if (pipes == nullptr) pipes_ = pipes = std::make_shared<PipePool>();
  const auto pair =
      std::make_shared<Pair>(sockets.takeOut(*one), sockets.takeOut(*other), std::move(pipes), allowance);
  sockets.putIn(std::make_unique<PairSide>(pair, 0));
  sockets.putIn(std::make_unique<PairSide>(pair, 1));
  loop_.schedule(*sockets.find(first));
  return true;
}

Stream* Pairing::findAnyStream(Handle handle) const {
  auto* side = loop_.sockets().findAs<PairSide>(handle);
  return side == nullptr ? loop_.sockets().findAs<Stream>(handle) : &side->stream();
}

}  // namespace sockwright
