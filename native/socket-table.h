#pragma once

#include <memory>
#include <vector>

#include "socket.h"

namespace sockwright {

// Owns the open sockets, and finds them by handle.
class SocketTable {
 public:
  // The handle that the next socket added must have.
  Handle nextHandle() const {
    if (free_.empty()) return {static_cast<uint32_t>(slots_.size()), 0};
    return {free_.back(), slots_[free_.back()].generation};
  }

  void add(std::unique_ptr<Socket> socket) {
    if (free_.empty()) {
      slots_.push_back({std::move(socket), 0});
      return;
    }
    slots_[free_.back()].socket = std::move(socket);
    free_.pop_back();
  }

  // Null for a handle that is stale, or was never given out.
  Socket* find(Handle handle) const {
    if (handle.slot >= slots_.size()) return nullptr;
    const Slot& slot = slots_[handle.slot];
    return slot.generation == handle.generation ? slot.socket.get() : nullptr;
  }

  // Null too for a socket of another class.
  template <typename Class>
  Class* findAs(Handle handle) const {
    Socket* socket = find(handle);
    return socket != nullptr && socket->kind() == Class::kKind ? static_cast<Class*>(socket) : nullptr;
  }

  // These two swap an open socket for another under the same handle.
  template <typename Class>
  std::unique_ptr<Class> takeOut(Class& socket) {
    return std::unique_ptr<Class>(static_cast<Class*>(slots_[socket.handle().slot].socket.release()));
  }
  void putIn(std::unique_ptr<Socket> socket) {
    Slot& slot = slots_[socket->handle().slot];
    slot.socket = std::move(socket);
  }

  void remove(Handle handle) {
    if (find(handle) == nullptr) return;
    Slot& slot = slots_[handle.slot];
    slot.socket.reset();
    slot.generation = (slot.generation + 1) & kGenerationMask;
    free_.push_back(handle.slot);
  }

  void clear() {
    slots_.clear();
    free_.clear();
  }

 private:
  // Generations stay small enough for V8 to hold them as plain integers.
  static constexpr uint32_t kGenerationMask = (1U << 30U) - 1;

  struct Slot {
    std::unique_ptr<Socket> socket;
    uint32_t generation;
  };

  std::vector<Slot> slots_;
  std::vector<uint32_t> free_;
};

}  // namespace sockwright
