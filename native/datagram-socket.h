#pragma once

#include <optional>

#include "datagram-records.h"
#include "socket.h"

namespace sockwright {

// src/engine/datagram/contract.ts lists these two in the same order.
enum class DatagramSetting : uint8_t { kBroadcast, kMulticastTtl, kMulticastLoop };
enum class MulticastChange : uint8_t { kJoin, kLeave, kSendVia };

// A UDP socket. Its turn in a batch is a notice that it is readable, which JavaScript answers with `receive`.
// So one slab, with room for the largest datagram in each place, serves every socket in turn.
class DatagramSocket final : public Socket {
 public:
  static constexpr Kind kKind = Kind::kDatagram;
  // The places are a few cache lines more than 64 KiB apart, or their starts would all compete for one set.
  static constexpr size_t kStride = kDatagramRoom + 192;
  static constexpr size_t kSlabSize = kMaxDatagrams * kStride;

  DatagramSocket(Backend& backend, Handle handle) : Socket(kKind, backend, handle) {}
  ~DatagramSocket() override;

  Error open(const DatagramRequest& request, Report& report);
  // Fills in a record for each datagram. The error, if any, is the network's report on one that was sent.
  // The slab and the records must have room for kMaxDatagrams.
  Transfer receive(Bytes slab, Span<int32_t> records);
  // Sends until one is refused: the error is about the first that did not go. None if a record is wrong.
  std::optional<Transfer> send(Bytes slab, Span<int32_t> records);
  Error configure(DatagramSetting setting, uint8_t value);
  // Of `via`, IPv4 takes the address and IPv6 the zone.
  Error multicast(MulticastChange change, const Endpoint& group, const Endpoint& via);
  size_t overrun() const { return backend_.overrun(channel_); }

  void notice(const Event& event) override { readable_ = readable_ || event.readable || event.failed; }
  bool hasWork() const override { return readable_; }
  Sequel serve(Batch& batch) override;

 private:
  Transfer sendSome(Span<Datagram> datagrams);
  bool isV6() const { return local_.family() == AF_INET6; }

  template <typename Value>
  Error setOption(int level, int name, Value value) {
    return backend_.setOption(channel_, level, name, {reinterpret_cast<char*>(&value), sizeof value});
  }

  bool isConnected_ = false;
};

}  // namespace sockwright
