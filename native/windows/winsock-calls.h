// Winsock's plain calls, with libuv's error codes.
#pragma once

#include <uv.h>
// This needs the Winsock headers that uv.h brings.
#include <mstcpip.h>

#include "../endpoint.h"

namespace sockwright {

Error errorOf(int winsockCode);
inline Error lastError() { return errorOf(WSAGetLastError()); }
inline Error resultOf(int result) { return result == SOCKET_ERROR ? lastError() : 0; }

inline HANDLE handleOf(SOCKET socket) { return reinterpret_cast<HANDLE>(socket); }

// A socket that takes overlapped calls, never blocks in the others, and is not inherited.
Error openSocket(int family, SOCKET& opened, int type = SOCK_STREAM);
// Cancels the socket's operations, whose completions are still to come.
void closeSocket(SOCKET socket, bool reset);
Error setOption(SOCKET socket, int level, int name, int value);
Error bindTo(SOCKET socket, const Endpoint& local);

// WSAIoctl, for a call that takes one value.
template <typename Input>
Error ioControl(SOCKET socket, DWORD code, Input input) {
  DWORD size = 0;
  return resultOf(WSAIoctl(socket, code, &input, sizeof input, nullptr, 0, &size, nullptr, nullptr));
}

// The same for one that gives a value too.
template <typename Input, typename Output>
Error query(SOCKET socket, DWORD code, Input input, Output& output) {
  DWORD size = 0;
  return resultOf(
      WSAIoctl(socket, code, &input, sizeof input, &output, sizeof output, &size, nullptr, nullptr));
}

// AcceptEx and its like belong to a socket's provider, which may differ between IPv4 and IPv6.
template <typename Function>
Error findExtension(SOCKET socket, GUID name, Function& function) {
  return query(socket, SIO_GET_EXTENSION_FUNCTION_POINTER, name, function);
}

}  // namespace sockwright
