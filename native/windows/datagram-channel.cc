#include "datagram-channel.h"

#include <utility>

#include "connecting.h"
#include "winsock-calls.h"

namespace sockwright {
namespace {

// SIO_UDP_CONNRESET and SIO_UDP_NETRESET, which not all headers have.
constexpr DWORD kReportClosedPorts = _WSAIOW(IOC_VENDOR, 12);
constexpr DWORD kReportExpiredTtls = _WSAIOW(IOC_VENDOR, 15);

// A socket that serves both families may be given a message of each.
struct alignas(WSACMSGHDR) ControlSpace {
  std::array<char, WSA_CMSG_SPACE(sizeof(IN_PKTINFO)) + WSA_CMSG_SPACE(sizeof(IN6_PKTINFO))> bytes{};

  WSABUF buffer() { return {static_cast<ULONG>(bytes.size()), bytes.data()}; }
};

template <typename Info>
Info infoIn(WSACMSGHDR* header) {
  Info info{};
  std::memcpy(&info, WSA_CMSG_DATA(header), sizeof info);
  return info;
}

template <typename Info>
WSABUF put(ControlSpace& control, int level, int type, const Info& info) {
  auto* header = reinterpret_cast<WSACMSGHDR*>(control.bytes.data());
  *header = {WSA_CMSG_LEN(sizeof info), level, type};
  std::memcpy(WSA_CMSG_DATA(header), &info, sizeof info);
  return {static_cast<ULONG>(WSA_CMSG_SPACE(sizeof info)), control.bytes.data()};
}

Ip localAddressOf(WSAMSG& received) {
  Ip local;
  for (WSACMSGHDR* header = WSA_CMSG_FIRSTHDR(&received); header != nullptr;
       header = WSA_CMSG_NXTHDR(&received, header)) {
    if (header->cmsg_level == IPPROTO_IP && header->cmsg_type == IP_PKTINFO)
      return Ip(infoIn<IN_PKTINFO>(header).ipi_addr);
    if (header->cmsg_level == IPPROTO_IPV6 && header->cmsg_type == IPV6_PKTINFO)
      local = Ip(infoIn<IN6_PKTINFO>(header).ipi6_addr);
  }
  return local;
}

// An IPv4 source takes IPv4's message, on an IPv6 socket too.
WSABUF sourceMessage(ControlSpace& control, const Ip& source) {
  if (source.isV4()) return put(control, IPPROTO_IP, IP_PKTINFO, IN_PKTINFO{source.v4(), 0});
  return put(control, IPPROTO_IPV6, IPV6_PKTINFO, IN6_PKTINFO{source.v6(), 0});
}

void turnOff(SOCKET socket, DWORD reports) { ioControl(socket, reports, BOOL{FALSE}); }

Error takePort(SOCKET socket, const Endpoint& local, bool reuseAddress) {
  // Without the second, any program that asked for the first could take the port's datagrams.
  const int sharing = reuseAddress ? SO_REUSEADDR : SO_EXCLUSIVEADDRUSE;
  if (const Error error = setOption(socket, SOL_SOCKET, sharing, 1)) return error;
  return bindTo(socket, local);
}

Error prepare(SOCKET socket, const DatagramRequest& request, Report& report) {
  const Endpoint& endpoint = request.endpoint;
  const bool isV6 = endpoint.family() == AF_INET6;
  if (isV6) setOption(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  if (const Error error = request.from ? takePort(socket, *request.from, false) : 0) {
    report.bindFailed = true;
    return error;
  }
  // A completion would give one of these as a reset, and a passing loop in the routes would close a client.
  turnOff(socket, kReportExpiredTtls);
  if (request.connects) {
    const Endpoint remote = reachable(endpoint);
    return resultOf(connect(socket, remote.address(), remote.size()));
  }
  // Otherwise an ICMP error about one peer fails a receive that is for all of them.
  turnOff(socket, kReportClosedPorts);
  if (endpoint.isWildcard()) {
    // The first fails on an IPv6 socket if the machine has no IPv4, and then it is not needed.
    setOption(socket, IPPROTO_IP, IP_PKTINFO, 1);
    if (isV6) setOption(socket, IPPROTO_IPV6, IPV6_PKTINFO, 1);
  }
  return takePort(socket, endpoint, request.reuseAddress);
}

// Windows calls the report of a closed port a reset.
Error lastDatagramError() {
  const int code = WSAGetLastError();
  if (code == WSAECONNRESET) return UV_ECONNREFUSED;
  return code == WSAENETRESET ? UV_EHOSTUNREACH : errorOf(code);
}

}  // namespace

Error DatagramChannel::open(Port& port, Handle handle, const DatagramRequest& request, Report& report,
                            PortChannel*& opened) {
  SOCKET socket = INVALID_SOCKET;
  if (const Error error = openSocket(request.endpoint.family(), socket, SOCK_DGRAM)) return error;
  LPFN_WSARECVMSG receiveMessage = nullptr;
  Error error = prepare(socket, request, report);
  if (error == 0) error = findExtension(socket, WSAID_WSARECVMSG, receiveMessage);
  if (error == 0) error = port.attach(socket);
  if (error == 0) {
    opened = new DatagramChannel(port, handle, socket, receiveMessage, request.connects);
  } else {
    closeSocket(socket, false);
  }
  return error;
}

Transfer DatagramChannel::receive(Span<Datagram> datagrams) {
  if (std::exchange(wasRefused_, false)) return {0, UV_ECONNREFUSED};
  for (size_t count = 0; count < datagrams.size; count++) {
    const Error error = receiveOne(datagrams[count]);
    // Something between Winsock and the network may pass reports on though they are turned off.
    const bool isStray = !isConnected_ && (error == UV_ECONNREFUSED || error == UV_EHOSTUNREACH);
    if (error != 0) return {count, isStray ? 0 : error};
  }
  return {datagrams.size, 0};
}

Error DatagramChannel::receiveOne(Datagram& datagram) {
  ControlSpace control;
  WSABUF buffer{static_cast<ULONG>(datagram.bytes.size), datagram.bytes.data};
  WSAMSG message{datagram.remote.address(), Endpoint::kCapacity, &buffer, 1, control.buffer(), 0};
  DWORD size = 0;
  if (receiveMessage_(socket_, &message, &size, nullptr, nullptr) != 0) return lastDatagramError();
  datagram.bytes.size = size;
  datagram.local = localAddressOf(message);
  return 0;
}

Transfer DatagramChannel::send(Span<Datagram> datagrams) {
  for (size_t count = 0; count < datagrams.size; count++) {
    if (const Error error = sendOne(datagrams[count])) return {count, error};
  }
  return {datagrams.size, 0};
}

Error DatagramChannel::sendOne(Datagram& datagram) {
  ControlSpace control;
  WSABUF buffer{static_cast<ULONG>(datagram.bytes.size), datagram.bytes.data};
  WSAMSG message{nullptr, 0, &buffer, 1, {}, 0};
  if (datagram.hasRemote()) {
    message.name = datagram.remote.address();
    message.namelen = datagram.remote.size();
  }
  if (!datagram.local.isNone()) message.Control = sourceMessage(control, datagram.local);
  DWORD size = 0;
  return WSASendMsg(socket_, &message, 0, &size, nullptr, nullptr) == 0 ? 0 : lastDatagramError();
}

Error DatagramChannel::setOption(int level, int name, Bytes value) {
  return resultOf(setsockopt(socket_, level, name, value.data, static_cast<int>(value.size)));
}

// Without MSG_PEEK, a read of no bytes would take the datagram and lose it.
void DatagramChannel::awaitReadable() {
  if (input_.isPending()) return;
  start(input_, [this](OVERLAPPED* overlapped) {
    static char nowhere = 0;
    WSABUF nothing{0, &nowhere};
    DWORD flags = MSG_PEEK;
    // WSAEMSGSIZE says that a datagram is there. To the kernel it is no failure, so a completion follows.
    return WSARecv(socket_, &nothing, 1, nullptr, &flags, overlapped, nullptr) == 0 ||
           WSAGetLastError() == WSAEMSGSIZE;
  });
}

std::optional<Event> DatagramChannel::complete(Operation& /*operation*/, Transfer outcome) {
  wasRefused_ = isConnected_ && (outcome.error == UV_ECONNRESET || outcome.error == UV_ECONNREFUSED);
  Event event;
  event.handle = handle_;
  event.readable = true;
  return event;
}

}  // namespace sockwright
