#pragma once

#include <array>
#include <deque>
#include <functional>
#include <optional>
#include <vector>

#include "socket-table.h"

namespace sockwright {

// Whoever takes the loop's batches.
class Dispatcher {
 public:
  virtual ~Dispatcher() = default;
  // Memory for a batch, valid until it is dispatched. None if there is nobody left to take one.
  virtual std::optional<Batch> newBatch() = 0;
  // May call back into the loop. Returns whether it can take more.
  virtual bool dispatch(const Batch& batch) = 0;
};

// Serves the sockets that have work, in turn, from inside libuv's loop. It knows none of their kinds.
class Loop {
 public:
  explicit Loop(Dispatcher& dispatcher) : dispatcher_(dispatcher) {}

  Error start(uv_loop_t* loop);
  // Closes every socket. The loop may be destroyed from `stopped`, and not before.
  void stop(std::function<void()> stopped);
  void setReferenced(bool referenced) { backend_.setReferenced(referenced); }

  // Makes a socket of that class, and keeps it if its `open` succeeds. `extra` is for its constructor.
  template <typename Class, typename Wanted, typename... Extra>
  Error open(const Wanted& request, Report& report, Extra&... extra) {
    auto socket = std::make_unique<Class>(backend_, table_.nextHandle(), extra...);
    if (const Error error = socket->open(request, report)) return error;
    report.handle = socket->handle();
    table_.add(std::move(socket));
    return 0;
  }
  void close(Handle handle) { table_.remove(handle); }
  SocketTable& sockets() { return table_; }

  // Call it after anything that may have given the socket work.
  void schedule(Socket& socket);

 private:
  static constexpr size_t kEventsPerTurn = 256;

  static void onIdle(uv_idle_t* idle);
  void turn();
  void collectEvents();
  bool serveBatch(size_t& due);

  Dispatcher& dispatcher_;
  Backend backend_;
  SocketTable table_;
  std::array<Event, kEventsPerTurn> events_;
  std::deque<Handle> ready_;
  // Those that have asked for finishBatch. No JavaScript runs before that, so none can close.
  std::vector<Socket*> finishing_;
  // Runs while sockets have work that no event will announce, and so keeps libuv from sleeping.
  uv_idle_t idle_{};
  bool turning_ = false;
  std::function<void()> stopped_;
};

}  // namespace sockwright
