// Without this, macOS offers only the IPv6 options of RFC 2292.
#define __APPLE_USE_RFC_3542  // NOLINT(*-reserved-identifier,cert-dcl*)

#include "packet-info.h"

#include <netinet/in.h>

#include "system.h"

namespace sockwright {
namespace {

// FreeBSD and OpenBSD have an option for each direction, which carries a bare address.
#if defined(IP_SENDSRCADDR) && !defined(IP_PKTINFO)

constexpr int kAskV4 = IP_RECVDSTADDR;
constexpr int kReceivedV4 = IP_RECVDSTADDR;
constexpr int kSentV4 = IP_SENDSRCADDR;
using InfoV4 = in_addr;

in_addr addressIn(const InfoV4& info) { return info; }
InfoV4 infoFor(in_addr source) { return source; }

#else

#if defined(IP_RECVPKTINFO)
constexpr int kAskV4 = IP_RECVPKTINFO;
#else
constexpr int kAskV4 = IP_PKTINFO;
#endif
constexpr int kReceivedV4 = IP_PKTINFO;
constexpr int kSentV4 = IP_PKTINFO;
using InfoV4 = in_pktinfo;

// Linux names the address to answer from, which for a broadcast is not the one in the header.
// macOS leaves that field 0.
in_addr addressIn(const InfoV4& info) { return kIsBsd ? info.ipi_addr : info.ipi_spec_dst; }

InfoV4 infoFor(in_addr source) {
  InfoV4 info{};
  info.ipi_spec_dst = source;
  return info;
}

#endif

template <typename Info>
Info infoIn(cmsghdr* header) {
  Info info{};
  std::memcpy(&info, CMSG_DATA(header), sizeof info);
  return info;
}

// musl's macro compares a size with a difference of pointers.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wsign-compare"
cmsghdr* nextIn(msghdr& message, cmsghdr* header) { return CMSG_NXTHDR(&message, header); }
#pragma GCC diagnostic pop

}  // namespace

Error askForLocalAddresses(int socket, int family) {
  if (family == AF_INET) return setOption(socket, IPPROTO_IP, kAskV4, 1);
  // The BSDs refuse IPv4's options here, and tell of its addresses in IPv6 form.
  if (!kIsBsd) setOption(socket, IPPROTO_IP, kAskV4, 1);
  return setOption(socket, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
}

Ip localAddressOf(msghdr& received) {
  Ip local;
  for (cmsghdr* header = CMSG_FIRSTHDR(&received); header != nullptr; header = nextIn(received, header)) {
    if (header->cmsg_level == IPPROTO_IP && header->cmsg_type == kReceivedV4)
      return Ip(addressIn(infoIn<InfoV4>(header)));
    if (header->cmsg_level == IPPROTO_IPV6 && header->cmsg_type == IPV6_PKTINFO)
      local = Ip(infoIn<in6_pktinfo>(header).ipi6_addr);
  }
  return local;
}

// The interface is left to the routes, since the way back need not be the way that the request came.
void addSource(msghdr& message, ControlSpace& space, const Ip& source) {
  if (source.isV4()) {
    addControl(message, space, IPPROTO_IP, kSentV4, infoFor(source.v4()));
  } else {
    addControl(message, space, IPPROTO_IPV6, IPV6_PKTINFO, in6_pktinfo{source.v6(), 0});
  }
}

}  // namespace sockwright
