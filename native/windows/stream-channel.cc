#include "stream-channel.h"

#include <algorithm>
#include <array>
#include <climits>

#include "connecting.h"
#include "exit-list.h"

namespace sockwright {
namespace {

// While its buffer has any room, Winsock takes a send whole, however large. Without a limit a peer that reads
// nothing would cause no backpressure, and the kernel would hold all that was sent.
constexpr size_t kMaxSend = size_t{256} * 1024;

WSABUF bufferOf(Bytes bytes) { return {static_cast<ULONG>(bytes.size), bytes.data}; }

// A plain call that met a shortage has moved nothing, so it waits like one that would block.
Error lastTransferError() {
  const Error error = lastError();
  return isShortage(error) ? UV_EAGAIN : error;
}

}  // namespace

StreamChannel::StreamChannel(Port& port, Handle handle, SOCKET socket) : PortChannel(port, handle, socket) {
  addToExitList(*this);
}

void StreamChannel::onClose() { removeFromExitList(*this); }

Error StreamChannel::connect(Port& port, Handle handle, const ConnectRequest& request, Report& report,
                             PortChannel*& opened) {
  const Endpoint target = reachable(request.endpoint);
  SOCKET socket = INVALID_SOCKET;
  if (const Error error = openSocket(target.family(), socket)) return error;
  LPFN_CONNECTEX connectEx = nullptr;
  Error error = prepareToConnect(socket, target, request, report);
  if (error == 0) error = findExtension(socket, WSAID_CONNECTEX, connectEx);
  if (error == 0) error = port.attach(socket);
  if (error != 0) {
    closeSocket(socket, false);
    return error;
  }
  auto* channel = new StreamChannel(port, handle, socket);
  channel->start(channel->output_, [&](OVERLAPPED* overlapped) {
    return connectEx(socket, target.address(), target.size(), nullptr, 0, nullptr, overlapped) != FALSE;
  });
  opened = channel;
  return 0;
}

Error StreamChannel::adopt(Port& port, Handle handle, SOCKET socket, PortChannel*& opened) {
  if (const Error error = port.attach(socket)) {
    closeSocket(socket, true);
    return error;
  }
  auto* channel = new StreamChannel(port, handle, socket);
  channel->watchForReset();
  opened = channel;
  return 0;
}

Error StreamChannel::finishConnect() {
  if (output_.isPending()) return UV_EAGAIN;
  if (error_ != 0) return error_;
  // Without this, shutdown and getsockname do not know that the socket is connected.
  if (const Error error = resultOf(setsockopt(socket_, SOL_SOCKET, SO_UPDATE_CONNECT_CONTEXT, nullptr, 0)))
    return error;
  watchForReset();
  return 0;
}

Transfer StreamChannel::receive(Bytes into) {
  const int count = recv(socket_, into.data, static_cast<int>(into.first(INT_MAX).size), 0);
  if (count > 0) return {static_cast<size_t>(count), 0};
  if (count < 0) return {0, noteFailure(lastTransferError())};
  return {0, error_ != 0 ? error_ : UV_EOF};
}

Transfer StreamChannel::send(Span<const Bytes> parts) {
  std::array<WSABUF, Backend::kMaxParts> buffers;
  DWORD used = 0;
  size_t room = kMaxSend;
  for (const Bytes& part : parts.first(buffers.size())) {
    buffers[used] = bufferOf(part.first(room));
    room -= buffers[used++].len;
    if (room == 0) break;
  }
  DWORD count = 0;
  if (WSASend(socket_, buffers.data(), used, &count, 0, nullptr, nullptr) != 0)
    return {0, noteFailure(lastTransferError())};
  totalSent_ += count;
  return {count, 0};
}

void StreamChannel::awaitReadable() {
  if (input_.isPending()) return;
  start(input_, [this](OVERLAPPED* overlapped) {
    static char nowhere = 0;
    WSABUF nothing = bufferOf({&nowhere, 0});
    DWORD flags = 0;
    return WSARecv(socket_, &nothing, 1, nullptr, &flags, overlapped, nullptr) == 0;
  });
}

// A send of no bytes would not wait for room, so this one carries real ones.
void StreamChannel::awaitWritable(Bytes next, const std::shared_ptr<void>& owner) {
  sending_ = owner;
  WSABUF buffer = bufferOf(next.first(kMaxSend));
  start(output_, [&](OVERLAPPED* overlapped) {
    return WSASend(socket_, &buffer, 1, nullptr, 0, overlapped, nullptr) == 0;
  });
  if (output_.refusal == 0) totalSent_ += buffer.len;
}

Error StreamChannel::shutdown() {
  const Error error = resultOf(::shutdown(socket_, SD_SEND));
  // The completion that says why may not have been taken yet.
  return noteFailure(error == UV_ENOTCONN ? causeOfReset() : error);
}

// Windows does not say what it still holds, but from 10.1703 on it says what it has put on the wire.
size_t StreamChannel::unacknowledged() const {
  TCP_INFO_v0 info{};
  if (query(socket_, SIO_TCP_INFO, DWORD{0}, info) != 0) return 0;
  const uint64_t notArrived = uint64_t{info.BytesRetrans} + info.BytesInFlight;
  const uint64_t acknowledged = info.BytesOut - std::min<uint64_t>(notArrived, info.BytesOut);
  return static_cast<size_t>(totalSent_ - std::min(acknowledged, totalSent_));
}

std::optional<Event> StreamChannel::complete(Operation& operation, Transfer outcome) {
  // A read or send that a shortage kept from starting is made again after its event. A connect is not.
  const bool isTransfer = &operation == &input_ || (&operation == &output_ && sending_ != nullptr);
  if (isTransfer && isShortage(operation.refusal)) outcome.error = 0;
  Event event;
  event.handle = handle_;
  if (&operation == &input_) {
    event.readable = true;
  } else if (&operation == &output_) {
    event.writable = true;
    event.sent = outcome.count;
    sending_.reset();
  } else if (outcome.error == 0 && watch_.sawReset()) {
    outcome.error = causeOfReset();
  } else {
    return std::nullopt;
  }
  event.failed = noteFailure(outcome.error) != 0;
  return event;
}

void StreamChannel::watchForReset() {
  start(watch_, [this](OVERLAPPED* /*overlapped*/) { return watch_.request(socket_); });
}

// The watch says the same of a peer that has stopped answering. A read tells them apart.
Error StreamChannel::causeOfReset() const {
  char byte = 0;
  const Error error = resultOf(recv(socket_, &byte, 1, MSG_PEEK));
  return error == 0 || error == UV_EAGAIN ? UV_ECONNRESET : error;
}

Error StreamChannel::noteFailure(Error error) {
  if (error_ == 0 && error != UV_EAGAIN) error_ = error;
  return error;
}

}  // namespace sockwright
