// Where the socket calls of Linux, macOS and the BSDs differ. Only UDP's files also ask which system it is.
#pragma once

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/types.h>

#include <cerrno>

#include "../basics.h"

namespace sockwright {

inline Error errorOf(int result) { return result < 0 ? -errno : 0; }

template <typename Call>
auto uninterrupted(Call call) {
  auto result = call();
  while (result < 0 && errno == EINTR) result = call();
  return result;
}

inline Error setOption(int socket, int level, int name, int value) {
  return errorOf(setsockopt(socket, level, name, &value, sizeof value));
}

inline Error getOption(int socket, int level, int name, int& value) {
  socklen_t size = sizeof value;
  return errorOf(getsockopt(socket, level, name, &value, &size));
}

inline Error closeOnExec(int descriptor) { return errorOf(fcntl(descriptor, F_SETFD, FD_CLOEXEC)); }

// Makes a socket non-blocking, and close on exec. On Linux, a call of fcntl would need glibc 2.28.
inline Error finishInheriting(int socket) {
  int on = 1;
  if (const Error error = errorOf(ioctl(socket, FIOCLEX))) return error;
  return errorOf(ioctl(socket, FIONBIO, &on));
}

constexpr int kNoSuchOption = -1;

// OpenBSD times keep-alive for the whole system only.
#if defined(TCP_KEEPIDLE)
constexpr int kKeepAliveIdle = TCP_KEEPIDLE;
#elif defined(TCP_KEEPALIVE)
constexpr int kKeepAliveIdle = TCP_KEEPALIVE;
#else
constexpr int kKeepAliveIdle = kNoSuchOption;
#endif

#if defined(TCP_KEEPINTVL) && defined(TCP_KEEPCNT)
constexpr int kKeepAliveInterval = TCP_KEEPINTVL;
constexpr int kKeepAliveCount = TCP_KEEPCNT;
#else
constexpr int kKeepAliveInterval = kNoSuchOption;
constexpr int kKeepAliveCount = kNoSuchOption;
#endif

#if defined(TCP_USER_TIMEOUT) && !defined(SOCKWRIGHT_EMULATED_MACOS)
constexpr int kUserTimeout = TCP_USER_TIMEOUT;
#else
constexpr int kUserTimeout = kNoSuchOption;
#endif

// FreeBSD spreads connections under its own option only.
#if defined(SO_REUSEPORT_LB)
constexpr int kReusePort = SO_REUSEPORT_LB;
#else
constexpr int kReusePort = SO_REUSEPORT;
#endif

// Puts the choice of a local port off until connect, so that connections to different peers can share one.
inline void choosePortLate([[maybe_unused]] int socket) {
#if defined(IP_BIND_ADDRESS_NO_PORT)
  setOption(socket, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
#endif
}

// Each system supplies:
//
//   kIsBsd           Whether its sockets descend from 4.4BSD's, as those of macOS do.
//   kSendFlags       For every send.
//   openSocket       These two return a descriptor, or -1 and errno. It is non-blocking and closes on exec
//   acceptSocket       once finishOpening has succeeded.
//   suppressSigpipe  For a socket from openSocket. Accepted ones inherit it.
//   sendQueueSize    The bytes that await acknowledgement, or 0.

#if defined(__APPLE__) || defined(SOCKWRIGHT_EMULATED_MACOS)

constexpr bool kIsBsd = true;
// Recent SDKs define MSG_NOSIGNAL, but a binary must also run on the releases from before it.
constexpr int kSendFlags = 0;

inline int openSocket(int family, int type = SOCK_STREAM) { return socket(family, type, 0); }

inline int acceptSocket(int listener, sockaddr* remote, socklen_t* size) {
  return accept(listener, remote, size);
}

// Unlike setsockopt, fcntl still works on a connection that has been reset.
inline Error finishOpening(int socket) {
  if (const Error error = closeOnExec(socket)) return error;
  return errorOf(fcntl(socket, F_SETFL, O_NONBLOCK));
}

inline Error suppressSigpipe(int socket) { return setOption(socket, SOL_SOCKET, SO_NOSIGPIPE, 1); }

inline int sendQueueSize(int socket) {
  int count = 0;
  socklen_t size = sizeof count;
  return getsockopt(socket, SOL_SOCKET, SO_NWRITE, &count, &size) < 0 ? 0 : count;
}

#else

constexpr int kSendFlags = MSG_NOSIGNAL;

inline int openSocket(int family, int type = SOCK_STREAM) {
  return socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

inline int acceptSocket(int listener, sockaddr* remote, socklen_t* size) {
  return accept4(listener, remote, size, SOCK_NONBLOCK | SOCK_CLOEXEC);
}

inline Error finishOpening(int /*socket*/) { return 0; }
inline Error suppressSigpipe(int /*socket*/) { return 0; }

#if defined(__linux__)
constexpr bool kIsBsd = false;
#else
constexpr bool kIsBsd = true;
#endif

// OpenBSD does not tell.
inline int sendQueueSize([[maybe_unused]] int socket) {
  int count = 0;
#if defined(FIONWRITE)
  if (ioctl(socket, FIONWRITE, &count) < 0) return 0;
#elif defined(__linux__)
  if (ioctl(socket, TIOCOUTQ, &count) < 0) return 0;
#endif
  return count;
}

#endif

}  // namespace sockwright
