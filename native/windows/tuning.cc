#include "tuning.h"

#include "winsock-calls.h"

namespace sockwright {
namespace {

// TCP_MAXRT and TCP_KEEPCNT, which mingw's headers lack. The second came with Windows 10.1703.
constexpr int kMaxRetransmitSeconds = 5;
constexpr int kKeepAliveCount = 16;

Error setIfWanted(SOCKET socket, int level, int name, int value) {
  return value == 0 ? 0 : setOption(socket, level, name, value);
}

Error keepAlive(SOCKET socket, const Tuning& tuning) {
  const tcp_keepalive values{1, static_cast<ULONG>(tuning.keepAliveIdle),
                             static_cast<ULONG>(tuning.keepAliveInterval)};
  return ioControl(socket, SIO_KEEPALIVE_VALS, values);
}

}  // namespace

void tune(SOCKET socket, const Tuning& tuning, Refusals& refusals) {
  // It fails only on a connection that is already broken, which the first read reports.
  if (tuning.noDelay) setOption(socket, IPPROTO_TCP, TCP_NODELAY, 1);
  if (tuning.keepAliveIdle > 0) refusals.note(Knob::kKeepAlive, keepAlive(socket, tuning));
  refusals.note(Knob::kKeepAliveCount,
                setIfWanted(socket, IPPROTO_TCP, kKeepAliveCount, tuning.keepAliveCount));
  const auto seconds = static_cast<int>((int64_t{tuning.userTimeout} + 999) / 1000);
  refusals.note(Knob::kUserTimeout, setIfWanted(socket, IPPROTO_TCP, kMaxRetransmitSeconds, seconds));
  refusals.note(Knob::kSendBuffer, setIfWanted(socket, SOL_SOCKET, SO_SNDBUF, tuning.sendBuffer));
  refusals.note(Knob::kReceiveBuffer, setIfWanted(socket, SOL_SOCKET, SO_RCVBUF, tuning.receiveBuffer));
}

}  // namespace sockwright
