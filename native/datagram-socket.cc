#include "datagram-socket.h"

#include <algorithm>

namespace sockwright {
namespace {

// For IPv4's multicast options. OpenBSD takes only one byte, and Windows only four.
#ifdef _WIN32
using SmallOption = int;
#else
using SmallOption = uint8_t;
#endif

// Setting these up for each call would cost more than a datagram does.
Span<Datagram> scratch() {
  thread_local std::array<Datagram, kMaxDatagrams> datagrams;
  return {datagrams.data(), datagrams.size()};
}

// How the systems say that a source address is not one of the machine's.
bool mayBlameSource(Error error) {
  return error == UV_EINVAL || error == UV_EADDRNOTAVAIL || error == UV_ENETUNREACH;
}

}  // namespace

DatagramSocket::~DatagramSocket() {
  if (channel_ != Channel::kNone) backend_.close(channel_, false);
}

Error DatagramSocket::open(const DatagramRequest& request, Report& report) {
  isConnected_ = request.connects;
  if (const Error error = backend_.openDatagram(handle_, request, report, channel_)) return error;
  for (auto [name, size] :
       {std::pair{SO_RCVBUF, request.receiveBufferSize}, {SO_SNDBUF, request.sendBufferSize}}) {
    // Linux lowers a size that is over its limit, where the BSDs refuse it.
    while (size > 0 && setOption(SOL_SOCKET, name, size) == UV_ENOBUFS) size /= 2;
  }
  backend_.awaitReadable(channel_);
  return backend_.localEndpoint(channel_, local_);
}

Sequel DatagramSocket::serve(Batch& batch) {
  batch.add(Notice::kReadable, handle_);
  return Sequel::kNone;
}

Transfer DatagramSocket::receive(Bytes slab, Span<int32_t> records) {
  const Span<Datagram> datagrams = scratch();
  for (size_t i = 0; i < datagrams.size; i++)
    datagrams[i].bytes = slab.from(i * kStride).first(kDatagramRoom);
  Transfer received = backend_.receiveDatagrams(channel_, datagrams);
  for (size_t i = 0; i < received.count; i++) {
    if (!datagrams[i].local.isUnicast()) datagrams[i].local = {};
    writeRecord(datagrams[i], slab, records.from(i * kDatagramWords));
  }
  readable_ = received.error != UV_EAGAIN;
  if (!readable_) {
    received.error = 0;
    backend_.awaitReadable(channel_);
  }
  return received;
}

std::optional<Transfer> DatagramSocket::send(Bytes slab, Span<int32_t> records) {
  const int family = isConnected_ ? AF_UNSPEC : local_.family();
  const size_t total = records.size / kDatagramWords;
  Transfer sent;
  while (sent.count < total && sent.error == 0) {
    const Span<Datagram> datagrams = scratch().first(total - sent.count);
    for (size_t i = 0; i < datagrams.size; i++) {
      if (!readRecord(records.from((sent.count + i) * kDatagramWords), slab, family, datagrams[i]))
        return std::nullopt;
    }
    const Transfer some = sendSome(datagrams);
    sent = {sent.count + some.count, some.error};
  }
  // macOS and the BSDs say this when the interface's queue is full, so the datagram waits like any other.
  if (isShortage(sent.error)) sent.error = UV_EAGAIN;
  // The error may be a report that was waiting, and that the send has taken in place of a receive.
  if (isConnected_ && sent.error != 0) readable_ = true;
  return sent;
}

// A request may have come to a subnet's broadcast address, or to one that the machine has since given up.
// The reply then leaves from whichever the system chooses.
Transfer DatagramSocket::sendSome(Span<Datagram> datagrams) {
  const Transfer sent = backend_.sendDatagrams(channel_, datagrams);
  if (!mayBlameSource(sent.error) || datagrams[sent.count].local.isNone()) return sent;
  datagrams[sent.count].local = {};
  const Transfer again = backend_.sendDatagrams(channel_, datagrams.from(sent.count).first(1));
  return {sent.count + again.count, again.error};
}

Error DatagramSocket::configure(DatagramSetting setting, uint8_t value) {
  if (setting == DatagramSetting::kBroadcast) return setOption(SOL_SOCKET, SO_BROADCAST, int{value});
  const bool isTtl = setting == DatagramSetting::kMulticastTtl;
  if (isV6()) return setOption(IPPROTO_IPV6, isTtl ? IPV6_MULTICAST_HOPS : IPV6_MULTICAST_LOOP, int{value});
  return setOption(IPPROTO_IP, isTtl ? IP_MULTICAST_TTL : IP_MULTICAST_LOOP, SmallOption{value});
}

Error DatagramSocket::multicast(MulticastChange change, const Endpoint& group, const Endpoint& via) {
  const bool joins = change == MulticastChange::kJoin;
  if (isV6()) {
    const uint32_t zone = via.v6().sin6_scope_id;
    if (change == MulticastChange::kSendVia) return setOption(IPPROTO_IPV6, IPV6_MULTICAST_IF, zone);
    return setOption(IPPROTO_IPV6, joins ? IPV6_JOIN_GROUP : IPV6_LEAVE_GROUP,
                     ipv6_mreq{group.v6().sin6_addr, zone});
  }
  const in_addr address = via.v4().sin_addr;
  if (change == MulticastChange::kSendVia) return setOption(IPPROTO_IP, IP_MULTICAST_IF, address);
  return setOption(IPPROTO_IP, joins ? IP_ADD_MEMBERSHIP : IP_DROP_MEMBERSHIP,
                   ip_mreq{group.v4().sin_addr, address});
}

}  // namespace sockwright
