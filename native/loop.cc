#include "loop.h"

namespace sockwright {
namespace {

// After this long a turn starts no new batch, and timers and the rest of Node get theirs.
constexpr uint64_t kTurnNanoseconds = 2'000'000;

}  // namespace

Error Loop::start(uv_loop_t* loop) {
  if (const Error error = backend_.start(loop, [this] { turn(); })) return error;
  uv_idle_init(loop, &idle_);
  idle_.data = this;
  uv_unref(reinterpret_cast<uv_handle_t*>(&idle_));
  return 0;
}

void Loop::stop(std::function<void()> stopped) {
  table_.clear();
  stopped_ = std::move(stopped);
  uv_close(reinterpret_cast<uv_handle_t*>(&idle_), [](uv_handle_t* idle) {
    Loop& loop = *static_cast<Loop*>(idle->data);
    loop.backend_.stop(std::move(loop.stopped_));
  });
  turning_ = true;  // for good: a last wake-up must not start the idle handle again
}

void Loop::schedule(Socket& socket) {
  if (socket.scheduled || !socket.hasWork()) return;
  socket.scheduled = true;
  ready_.push_back(socket.handle());
  if (!turning_) uv_idle_start(&idle_, onIdle);
}

void Loop::onIdle(uv_idle_t* idle) { static_cast<Loop*>(idle->data)->turn(); }

// Each socket that is ready now is served once at most. One that still has work goes to the back.
void Loop::turn() {
  if (turning_) return;
  turning_ = true;
  collectEvents();
  const uint64_t deadline = uv_hrtime() + kTurnNanoseconds;
  size_t due = ready_.size();
  while (due > 0 && serveBatch(due) && (due == 0 || uv_hrtime() < deadline)) {
  }
  turning_ = false;
  if (ready_.empty()) {
    uv_idle_stop(&idle_);
  } else {
    uv_idle_start(&idle_, onIdle);
  }
}

void Loop::collectEvents() {
  const size_t count = backend_.poll({events_.data(), events_.size()});
  for (const Event& event : Span<Event>{events_.data(), count}) {
    if (Socket* socket = table_.find(event.handle)) {
      socket->notice(event);
      schedule(*socket);
    }
  }
}

bool Loop::serveBatch(size_t& due) {
  std::optional<Batch> batch = dispatcher_.newBatch();
  if (!batch) return false;
  for (; due > 0 && !batch->full(); due--) {
    Socket* socket = table_.find(ready_.front());
    ready_.pop_front();
    if (socket == nullptr) continue;
    socket->scheduled = false;
    const Sequel sequel = socket->hasWork() ? socket->serve(*batch) : Sequel::kNone;
    if (sequel == Sequel::kServeAgain) schedule(*socket);
    if (sequel == Sequel::kFinishBatch) finishing_.push_back(socket);
  }
  for (Socket* socket : finishing_) {
    socket->finishBatch();
    schedule(*socket);
  }
  finishing_.clear();
  return batch->count() == 0 || dispatcher_.dispatch(*batch);
}

}  // namespace sockwright
