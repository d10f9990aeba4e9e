// The contract between the loop and an operating system. Exactly one back end is compiled in.
//
// It is written so that readiness (epoll, kqueue) and completion (IOCP) can both meet it:
//
// - No call blocks. One that cannot go ahead returns UV_EAGAIN.
// - A caller that wants to try again says so with awaitReadable or awaitWritable, and gets one event when it
//   is worth trying. An edge-triggered selector has nothing to do in those calls. A completion port starts a
//   zero-byte read, or an overlapped send.
// - Events may be spurious, and may come for a socket that has since closed. They name it by its handle.
//   But once a back end has begun to send awaitWritable's bytes, the only writable event is that send's end.
// - No call keeps a pointer that it was given, except awaitWritable, which shares ownership of its bytes.
// - Every call is made on the JavaScript thread, and so is every call back.
#pragma once

#include <uv.h>

#include <functional>
#include <memory>
#include <string>

#include "basics.h"
#include "datagram.h"
#include "request.h"

namespace sockwright {

// The system's side of one socket. What it holds is the back end's business.
enum class Channel : intptr_t { kNone = -1 };

// A connection that has been accepted and belongs to no loop yet, so that any thread may take it.
struct Accepted {
  intptr_t socket = -1;
  // The listener's address, which may be a wildcard.
  Endpoint listening;
  Endpoint remote;
};

struct Event {
  Handle handle;
  // There may be bytes to receive, an end of input, or a connection to accept.
  bool readable = false;
  // Bytes may be sent, or a connect has been decided.
  bool writable = false;
  // A short read normally means that there is nothing more for now. From this event on it does not.
  bool readUntilEmpty = false;
  // takeError may have something.
  bool failed = false;
  // How many of the bytes given to awaitWritable the back end has sent.
  size_t sent = 0;
};

// The result of a receive or a send. On a stream, `count` is above 0 unless there is an error.
struct Transfer {
  size_t count = 0;
  Error error = 0;
};

// Whether a call has failed only because the kernel is short of memory for now, and the socket is sound.
inline bool isShortage(Error error) { return error == UV_ENOBUFS || error == UV_ENOMEM; }

class Backend {
 public:
  // The most parts that one send takes.
  static constexpr size_t kMaxParts = 1024;

  static const char* name();
  // Says why the back end cannot work on this system, or is empty if it can. It leaves nothing open.
  static std::string check();

  Backend();
  ~Backend();
  Backend(const Backend&) = delete;
  Backend& operator=(const Backend&) = delete;

  // `wake` is called from libuv's loop for as long as poll may have events, those that arise during a call of
  // it included. After a failure, do not call stop.
  Error start(uv_loop_t* loop, std::function<void()> wake);
  // Call it once every channel is closed. The back end may be destroyed from `stopped`, and not before.
  void stop(std::function<void()> stopped);
  // Whether waiting for events keeps the process alive. At first it does not.
  void setReferenced(bool referenced);
  // Fills in the events that are there now, and returns their count.
  size_t poll(Span<Event> events);

  // These three open a channel, whose events carry `handle`. After an error nothing is open, but for an
  // inherited descriptor, which stays as it was. Channels are not inherited by child processes. A kind of
  // address that the system lacks is UV_ENOTSUP.
  Error listen(Handle handle, const ListenRequest& request, Report& report, Channel& opened);
  Error adopt(Handle handle, const Accepted& accepted, Channel& opened);
  // A writable event follows, and finishConnect then has the outcome, or UV_EAGAIN if it was spurious.
  Error connect(Handle handle, const ConnectRequest& request, Report& report, Channel& opened);
  Error finishConnect(Channel channel);

  // Fills in the socket and its remote address. It is then for adopt, of any back end in the process, or for
  // discard, which resets the connection.
  // `tuning` is the listener's, for whatever the system does not pass on by itself.
  Error accept(Channel listener, const Tuning& tuning, Accepted& accepted);
  static void discard(const Accepted& accepted);

  // The end of input is UV_EOF.
  Transfer receive(Channel channel, Bytes into);
  // It raises no SIGPIPE.
  Transfer send(Channel channel, Span<const Bytes> parts);
  // For a channel that is new, or has just had nothing more to give.
  void awaitReadable(Channel channel);
  // After a send has returned UV_EAGAIN. `next` is the start of what is still to send, and `owner` keeps it
  // alive. The caller sends nothing more until a writable event, whose `sent` says how much of `next` went.
  void awaitWritable(Channel channel, Bytes next, const std::shared_ptr<void>& owner);
  // Sends FIN behind the bytes that have been sent.
  Error shutdown(Channel channel);
  // With `reset`, the peer sees an error in place of an end of input.
  void close(Channel channel, bool reset);

  // Returns the error that has broken the connection, if any, once.
  Error takeError(Channel channel);
  // Whether a connection that broke with this error is sure to have had the peer's FIN first.
  static bool followsFin(Error error);
  Error localEndpoint(Channel channel, Endpoint& local);
  // The name that a Unix socket is bound to. An abstract one starts with a zero byte.
  std::string localPath(Channel channel);
  // The bytes sent that the peer has yet to acknowledge, or 0 where the system does not tell.
  size_t unacknowledged(Channel channel);

  // A datagram channel has readable events only. Of the calls above it takes awaitReadable, close and
  // localEndpoint. If it is not connected, it hears nothing of ICMP errors.
  Error openDatagram(Handle handle, const DatagramRequest& request, Report& report, Channel& opened);
  // These two take kMaxDatagrams at most, and count datagrams. With a count there may be an error too: what
  // stopped them at the next one. No error breaks the channel, and a closed port is UV_ECONNREFUSED.
  // Each one to receive comes with kDatagramRoom bytes, and is filled in. After UV_EAGAIN an event is due.
  Transfer receiveDatagrams(Channel channel, Span<Datagram> datagrams);
  Transfer sendDatagrams(Channel channel, Span<Datagram> datagrams);
  Error setOption(Channel channel, int level, int name, Bytes value);
  // The datagrams that the kernel has dropped on arrival, or 0 where the system does not tell.
  size_t overrun(Channel channel);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace sockwright
