// Linked into a copy of the Windows addon, this has reads and sends fail with WSAENOBUFS, which Wine never
// does itself. A call of an imported function goes through a pointer named __imp_ and its name.
#include <winsock2.h>

#include <cstdio>

namespace {

// Fails two calls in three, so that a retry fails too, and says once that it has.
struct Shortage {
  const char* call;
  unsigned count = 0;

  bool strikes() {
    if (count == 0) std::fprintf(stderr, "%s\n", call);
    if (++count % 3 == 0) return false;
    WSASetLastError(WSAENOBUFS);
    return true;
  }
};

template <typename Function>
Function* winsock(const char* name) {
  return reinterpret_cast<Function*>(
      reinterpret_cast<void*>(GetProcAddress(GetModuleHandleW(L"ws2_32.dll"), name)));
}

int WSAAPI receive(SOCKET socket, char* into, int size, int flags) {
  static Shortage shortage{"plain read"};
  return shortage.strikes() ? SOCKET_ERROR : winsock<decltype(recv)>("recv")(socket, into, size, flags);
}

int WSAAPI awaitInput(SOCKET socket, WSABUF* buffers, DWORD count, DWORD* received, DWORD* flags,
                      OVERLAPPED* overlapped, LPWSAOVERLAPPED_COMPLETION_ROUTINE routine) {
  static Shortage shortage{"overlapped read"};
  if (shortage.strikes()) return SOCKET_ERROR;
  return winsock<decltype(WSARecv)>("WSARecv")(socket, buffers, count, received, flags, overlapped, routine);
}

int WSAAPI sendParts(SOCKET socket, WSABUF* buffers, DWORD count, DWORD* sent, DWORD flags,
                     OVERLAPPED* overlapped, LPWSAOVERLAPPED_COMPLETION_ROUTINE routine) {
  static Shortage plain{"plain send"};
  static Shortage waiting{"overlapped send"};
  if ((overlapped == nullptr ? plain : waiting).strikes()) return SOCKET_ERROR;
  return winsock<decltype(WSASend)>("WSASend")(socket, buffers, count, sent, flags, overlapped, routine);
}

}  // namespace

extern "C" {
auto* __imp_recv = receive;
auto* __imp_WSARecv = awaitInput;
auto* __imp_WSASend = sendParts;
}
