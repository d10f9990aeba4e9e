#include "datagrams.h"

#include <sys/uio.h>

#include "packet-info.h"
#include "system.h"

#if defined(__linux__) && !defined(SOCKWRIGHT_EMULATED_MACOS)
#define SOCKWRIGHT_LINUX_DATAGRAMS
#include <linux/sock_diag.h>
#include <netinet/udp.h>
#endif

namespace sockwright {
namespace {

// What a message's header points to.
struct Attachments {
  iovec vector;
  ControlSpace control;
};

msghdr headerToReceive(Datagram& datagram, Attachments& attachments) {
  attachments.vector = {datagram.bytes.data, datagram.bytes.size};
  msghdr message{};
  message.msg_name = datagram.remote.address();
  message.msg_namelen = Endpoint::kCapacity;
  message.msg_iov = &attachments.vector;
  message.msg_iovlen = 1;
  message.msg_control = &attachments.control;
  message.msg_controllen = sizeof attachments.control;
  return message;
}

void finishReceiving(Datagram& datagram, msghdr& message, size_t size) {
  datagram.bytes.size = size;
  datagram.local = localAddressOf(message);
}

msghdr headerToSend(Datagram& datagram, Attachments& attachments) {
  attachments.vector = {datagram.bytes.data, datagram.bytes.size};
  msghdr message{};
  message.msg_iov = &attachments.vector;
  message.msg_iovlen = 1;
  if (datagram.hasRemote()) {
    message.msg_name = datagram.remote.address();
    message.msg_namelen = datagram.remote.size();
  }
  if (!datagram.local.isNone()) addSource(message, attachments.control, datagram.local);
  return message;
}

// The BSDs refuse a datagram that is larger than the send buffer, which on macOS starts at 9 KiB, and drop
// one that with its address is larger than the receive buffer.
void makeRoomForLargest(int socket) {
  constexpr int kEnough = 2 * kDatagramRoom;
  for (const int name : {SO_SNDBUF, SO_RCVBUF}) {
    int size = 0;
    if (getOption(socket, SOL_SOCKET, name, size) == 0 && size < kEnough)
      setOption(socket, SOL_SOCKET, name, kEnough);
  }
}

// Linux's SO_REUSEPORT would share the datagrams out, where the BSDs need theirs to share the port at all.
Error shareAddress(int socket) {
  return setOption(socket, SOL_SOCKET, kIsBsd ? SO_REUSEPORT : SO_REUSEADDR, 1);
}

// Unless told otherwise, Linux gives a socket the groups that any other has joined. The second option is
// from 4.20.
void hearOwnGroupsOnly([[maybe_unused]] int socket) {
#if defined(IP_MULTICAST_ALL)
  setOption(socket, IPPROTO_IP, IP_MULTICAST_ALL, 0);
#endif
#if defined(IPV6_MULTICAST_ALL)
  setOption(socket, IPPROTO_IPV6, IPV6_MULTICAST_ALL, 0);
#endif
}

}  // namespace

Error startDatagrams(int socket, const DatagramRequest& request, Report& report) {
  const Endpoint& endpoint = request.endpoint;
  if (const Error error = finishOpening(socket)) return error;
  if (const Error error = suppressSigpipe(socket)) return error;
  if (kIsBsd) makeRoomForLargest(socket);
  // Where dual-stack sockets are forbidden this fails, and the socket is IPv6 only.
  if (endpoint.family() == AF_INET6) setOption(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  if (const Error error =
          request.from ? errorOf(bind(socket, request.from->address(), request.from->size())) : 0) {
    report.bindFailed = true;
    return error;
  }
  if (request.connects) return errorOf(connect(socket, endpoint.address(), endpoint.size()));
  if (const Error error = request.reuseAddress ? shareAddress(socket) : 0) return error;
  hearOwnGroupsOnly(socket);
  // On any other socket it is not needed, and naming a source makes macOS forget the address that was bound.
  if (const Error error = endpoint.isWildcard() ? askForLocalAddresses(socket, endpoint.family()) : 0)
    return error;
  return errorOf(bind(socket, endpoint.address(), endpoint.size()));
}

#ifdef SOCKWRIGHT_LINUX_DATAGRAMS

namespace {

// A train is a run of datagrams that goes down the network stack as one, and is cut apart at the bottom
// (UDP_SEGMENT). Before Linux 4.18 the request would be ignored, and the train sent as a single datagram.
bool canSegment(int socket) {
  int size = 0;
  static const bool can = getOption(socket, IPPROTO_UDP, UDP_SEGMENT, size) == 0;
  return can;
}

bool shareRoute(const Datagram& one, const Datagram& other) {
  return one.remote == other.remote && one.local == other.local &&
         (one.remote.family() != AF_INET6 ||
          one.remote.v6().sin6_scope_id == other.remote.v6().sin6_scope_id);
}

// How many at the start can be a train: one route, end to end in memory, and of one size but for the last.
size_t lengthOfTrain(Span<Datagram> datagrams) {
  constexpr size_t kMostBytes = 65'000;
  const Datagram& first = datagrams[0];
  const size_t size = first.bytes.size;
  size_t count = 1;
  for (; count < datagrams.size && datagrams[count - 1].bytes.size == size; count++) {
    const Datagram& next = datagrams[count];
    const bool fits = next.bytes.size > 0 && next.bytes.size <= size && (count + 1) * size <= kMostBytes;
    if (!fits || next.bytes.data != datagrams[count - 1].bytes.end() || !shareRoute(next, first)) break;
  }
  return count;
}

// Stopped short by an error, sendmmsg gives only the count. The next call starts there, and says why.
Transfer sendTrains(int socket, Span<Datagram> datagrams, size_t longest) {
  std::array<mmsghdr, kMaxDatagrams> messages;
  std::array<Attachments, kMaxDatagrams> attachments;
  // How many datagrams come before each message.
  std::array<size_t, kMaxDatagrams + 1> before{};
  unsigned count = 0;
  for (; before[count] < datagrams.size; count++) {
    const Span<Datagram> rest = datagrams.from(before[count]);
    const size_t length = lengthOfTrain(rest.first(longest));
    msghdr& message = messages[count].msg_hdr = headerToSend(rest[0], attachments[count]);
    before[count + 1] = before[count] + length;
    if (length == 1) continue;
    message.msg_iov->iov_len = static_cast<size_t>(rest[length - 1].bytes.end() - rest[0].bytes.data);
    addControl(message, attachments[count].control, IPPROTO_UDP, UDP_SEGMENT,
               static_cast<uint16_t>(rest[0].bytes.size));
  }
  const int result = uninterrupted([&] { return sendmmsg(socket, messages.data(), count, kSendFlags); });
  return result < 0 ? Transfer{0, -errno} : Transfer{before[static_cast<size_t>(result)], 0};
}

}  // namespace

Transfer receiveMessages(int socket, Span<Datagram> datagrams) {
  std::array<mmsghdr, kMaxDatagrams> messages;
  std::array<Attachments, kMaxDatagrams> attachments;
  for (size_t i = 0; i < datagrams.size; i++)
    messages[i].msg_hdr = headerToReceive(datagrams[i], attachments[i]);
  const int result = uninterrupted(
      [&] { return recvmmsg(socket, messages.data(), static_cast<unsigned>(datagrams.size), 0, nullptr); });
  if (result < 0) return {0, -errno};
  const auto count = static_cast<size_t>(result);
  for (size_t i = 0; i < count; i++) finishReceiving(datagrams[i], messages[i].msg_hdr, messages[i].msg_len);
  // If it was an error that cut the call short, the kernel keeps it, and an event follows.
  return {count, count < datagrams.size ? UV_EAGAIN : 0};
}

Transfer sendMessages(int socket, Span<Datagram> datagrams) {
  if (datagrams.size == 1 || !canSegment(socket)) return sendTrains(socket, datagrams, 1);
  const Transfer sent = sendTrains(socket, datagrams, datagrams.size);
  // A train is refused if its datagrams would need fragmenting, or the route or the device cannot take one.
  const bool mayBlameTrain = sent.error == UV_EINVAL || sent.error == UV_EMSGSIZE || sent.error == UV_EIO;
  return mayBlameTrain ? sendTrains(socket, datagrams, 1) : sent;
}

size_t countOverruns(int socket) {
  std::array<uint32_t, SK_MEMINFO_VARS> figures{};
  socklen_t size = sizeof figures;
  return getsockopt(socket, SOL_SOCKET, SO_MEMINFO, figures.data(), &size) < 0 ? 0
                                                                               : figures[SK_MEMINFO_DROPS];
}

#else

Transfer receiveMessages(int socket, Span<Datagram> datagrams) {
  for (size_t count = 0; count < datagrams.size; count++) {
    Attachments attachments;
    msghdr message = headerToReceive(datagrams[count], attachments);
    const ssize_t size = uninterrupted([&] { return recvmsg(socket, &message, 0); });
    if (size < 0) return {count, -errno};
    finishReceiving(datagrams[count], message, static_cast<size_t>(size));
  }
  return {datagrams.size, 0};
}

Transfer sendMessages(int socket, Span<Datagram> datagrams) {
  for (size_t count = 0; count < datagrams.size; count++) {
    Attachments attachments;
    const msghdr message = headerToSend(datagrams[count], attachments);
    if (uninterrupted([&] { return sendmsg(socket, &message, kSendFlags); }) < 0) return {count, -errno};
  }
  return {datagrams.size, 0};
}

size_t countOverruns(int /*socket*/) { return 0; }

#endif

}  // namespace sockwright
