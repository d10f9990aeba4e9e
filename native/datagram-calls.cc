#include "datagram-calls.h"

#include "datagram-socket.h"

namespace sockwright {
namespace {

DatagramSocket* readSocket(Loop& loop, Arguments& args) {
  auto* socket = loop.sockets().findAs<DatagramSocket>(args.handle());
  args.require(socket != nullptr);
  return socket;
}

// An empty string leaves it all zeros.
Error readIp(Arguments& args, Endpoint& endpoint) {
  const std::string ip = args.string();
  return ip.empty() ? 0 : endpoint.parse(ip, 0);
}

Napi::Value answer(const Arguments& args, Transfer transfer, Span<int32_t> result) {
  result[0] = transfer.error;
  return Napi::Number::New(args.env(), static_cast<double>(transfer.count));
}

}  // namespace

Napi::Value receiveDatagrams(Loop& loop, Arguments& args) {
  DatagramSocket* socket = readSocket(loop, args);
  const Bytes slab = args.bytes();
  const Span<int32_t> records = args.words(kMaxDatagrams * kDatagramWords);
  const Span<int32_t> result = args.words(1);
  args.require(slab.size >= DatagramSocket::kSlabSize);
  if (!args.check() || socket == nullptr) return {};
  const Transfer received = socket->receive(slab, records);
  loop.schedule(*socket);
  return answer(args, received, result);
}

Napi::Value sendDatagrams(Loop& loop, Arguments& args) {
  DatagramSocket* socket = readSocket(loop, args);
  const Bytes slab = args.bytes();
  const Span<int32_t> records = args.words(kDatagramWords);
  const size_t from = args.integer(UINT32_MAX);
  const size_t to = args.integer(UINT32_MAX);
  const Span<int32_t> result = args.words(1);
  args.require(from <= to && to <= records.size);
  if (!args.check() || socket == nullptr) return {};
  const std::optional<Transfer> sent = socket->send(slab, records.first(to).from(from));
  loop.schedule(*socket);
  args.require(sent.has_value());
  return args.check() && sent ? answer(args, *sent, result) : Napi::Value();
}

Napi::Value configureDatagram(Loop& loop, Arguments& args) {
  DatagramSocket* socket = readSocket(loop, args);
  const auto setting =
      static_cast<DatagramSetting>(args.integer(static_cast<uint32_t>(DatagramSetting::kMulticastLoop)));
  const auto value = static_cast<uint8_t>(args.integer(UINT8_MAX));
  if (!args.check() || socket == nullptr) return {};
  return Napi::Number::New(args.env(), socket->configure(setting, value));
}

Napi::Value multicast(Loop& loop, Arguments& args) {
  DatagramSocket* socket = readSocket(loop, args);
  const auto change =
      static_cast<MulticastChange>(args.integer(static_cast<uint32_t>(MulticastChange::kSendVia)));
  Endpoint group;
  Endpoint via;
  const Error badGroup = readIp(args, group);
  const Error badVia = readIp(args, via);
  if (!args.check() || socket == nullptr) return {};
  return Napi::Number::New(args.env(),
                           badGroup != 0 || badVia != 0 ? UV_EINVAL : socket->multicast(change, group, via));
}

Napi::Value overrun(Loop& loop, Arguments& args) {
  const DatagramSocket* socket = readSocket(loop, args);
  if (!args.check() || socket == nullptr) return {};
  return Napi::Number::New(args.env(), static_cast<double>(socket->overrun()));
}

}  // namespace sockwright
