#include "connecting.h"

#include "tuning.h"
#include "winsock-calls.h"

namespace sockwright {
namespace {

// SO_REUSE_UNICASTPORT, which mingw's headers lack.
constexpr int kReuseUnicastPort = 0x3007;

bool isLoopback(const Endpoint& endpoint) {
  const std::string ip = endpoint.ip();
  return ip == "::1" || ip.rfind("127.", 0) == 0;
}

// Before Windows 10.1709, the value that means "never" is read as a count.
bool canForbidRetries() {
  OSVERSIONINFOEXW wanted{};
  wanted.dwOSVersionInfoSize = sizeof wanted;
  wanted.dwBuildNumber = 16299;
  const DWORDLONG atLeast = VerSetConditionMask(0, VER_BUILDNUMBER, VER_GREATER_EQUAL);
  return VerifyVersionInfoW(&wanted, VER_BUILDNUMBER, atLeast) != FALSE;
}

// Windows answers a refusal by trying again, for two seconds. On loopback no packet is lost, so it need not.
void forbidRetries(SOCKET socket) {
  static const bool possible = canForbidRetries();
  // TCP_INITIAL_RTO_PARAMETERS, a name that uv.h hides.
  struct {
    USHORT roundTripTime = TCP_INITIAL_RTO_UNSPECIFIED_RTT;
    UCHAR retries = TCP_INITIAL_RTO_NO_SYN_RETRANSMISSIONS;
  } parameters;
  if (possible) ioControl(socket, SIO_TCP_INITIAL_RTO, parameters);
}

}  // namespace

Endpoint reachable(const Endpoint& remote) {
  Endpoint target = remote;
  if (remote.isWildcard()) target.parse(remote.family() == AF_INET6 ? "::1" : "127.0.0.1", remote.port());
  return target;
}

Error prepareToConnect(SOCKET socket, const Endpoint& remote, const ConnectRequest& request, Report& report) {
  tune(socket, request.tuning, report.refusals);
  // For an IPv4 address in IPv6 form.
  if (remote.family() == AF_INET6) setOption(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  if (isLoopback(remote)) forbidRetries(socket);
  // ConnectEx wants a bound socket. The option lets connections to different peers share a local port.
  setOption(socket, SOL_SOCKET, kReuseUnicastPort, 1);
  Endpoint anywhere;
  anywhere.address()->sa_family = remote.address()->sa_family;
  const Error error = bindTo(socket, request.from.value_or(anywhere));
  report.bindFailed = error != 0 && request.from.has_value();
  return error;
}

}  // namespace sockwright
