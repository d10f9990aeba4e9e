#include "winsock-calls.h"

namespace sockwright {

Error errorOf(int winsockCode) {
  switch (winsockCode) {
    // Windows has three names for what Unix calls a reset, and Node too reports a read's as this one.
    case WSAECONNABORTED:
    case WSAENETRESET:
      return UV_ECONNRESET;
    // libuv has no translation for these.
    case WSAEHOSTDOWN:
      return UV_EHOSTDOWN;
    case WSAENETDOWN:
      return UV_ENETDOWN;
    default:
      return uv_translate_sys_error(winsockCode);
  }
}

Error openSocket(int family, SOCKET& opened, int type) {
  const SOCKET socket = WSASocketW(family, type, type == SOCK_STREAM ? IPPROTO_TCP : IPPROTO_UDP, nullptr, 0,
                                   WSA_FLAG_OVERLAPPED | WSA_FLAG_NO_HANDLE_INHERIT);
  if (socket == INVALID_SOCKET) return lastError();
  u_long on = 1;
  if (const Error error = resultOf(ioctlsocket(socket, FIONBIO, &on))) {
    closesocket(socket);
    return error;
  }
  opened = socket;
  return 0;
}

void closeSocket(SOCKET socket, bool reset) {
  const linger none{1, 0};
  if (reset) setsockopt(socket, SOL_SOCKET, SO_LINGER, reinterpret_cast<const char*>(&none), sizeof none);
  // closesocket would cancel them too, but it resets a connection that has a read pending.
  CancelIoEx(handleOf(socket), nullptr);
  closesocket(socket);
}

Error setOption(SOCKET socket, int level, int name, int value) {
  return resultOf(setsockopt(socket, level, name, reinterpret_cast<const char*>(&value), sizeof value));
}

Error bindTo(SOCKET socket, const Endpoint& local) {
  const Error error = resultOf(bind(socket, local.address(), local.size()));
  // Windows has no privileged ports. This is its word for one that is held exclusively, or reserved.
  return error == UV_EACCES ? UV_EADDRINUSE : error;
}

}  // namespace sockwright
