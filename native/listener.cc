#include "listener.h"

#include "stream.h"
#include "tickets.h"

namespace sockwright {
namespace {

// Winsock means by some errors that networking itself has failed, so accepting again at once would spin.
#ifdef _WIN32
constexpr bool kIsWinsock = true;
#else
constexpr bool kIsWinsock = false;
#endif

// These belong to a connection that broke while it waited, not to the listener (see accept(2)).
bool concernsOnlyThePeer(Error error) {
  switch (error) {
    case UV_ECONNABORTED:
    case UV_ECONNRESET:
    case UV_EHOSTDOWN:
    case UV_EHOSTUNREACH:
    case UV_ENETUNREACH:
    case UV_ENONET:
    case UV_EPROTO:
    case UV_ETIMEDOUT:
      return true;
    case UV_ENETDOWN:
    case UV_ENOPROTOOPT:
    case UV_ENOTSUP:
      return !kIsWinsock;
    default:
      return false;
  }
}

}  // namespace

Listener::~Listener() {
  if (channel_ != Channel::kNone) backend_.close(channel_, false);
}

Error Listener::open(const ListenRequest& request, Report& report) {
  tuning_ = request.tuning;
  issuesTickets_ = request.issuesTickets;
  if (const Error error = backend_.listen(handle_, request, report, channel_)) return error;
  backend_.awaitReadable(channel_);
  return backend_.localEndpoint(channel_, local_);
}

Sequel Listener::serve(Batch& batch) {
  for (size_t tries = 0; tries < Batch::kEnoughRecords && hasWork() && !batch.full(); tries++)
    acceptOne(batch);
  return againIf(hasWork());
}

void Listener::acceptOne(Batch& batch) {
  Accepted accepted;
  accepted.listening = local_;
  Error error = backend_.accept(channel_, tuning_, accepted);
  if (error == 0) error = announce(accepted, batch);
  if (error == UV_EAGAIN) {
    readable_ = false;
    backend_.awaitReadable(channel_);
  } else if (error != 0 && !concernsOnlyThePeer(error)) {
    reading_ = Reading::kOff;
    batch.add(Notice::kFailed, handle_, error, Syscall::kAccept);
  }
}

Error Listener::announce(const Accepted& accepted, Batch& batch) {
  if (issuesTickets_) {
    batch.add(Notice::kTicket, handle_, issueTicket(accepted, &loop_));
    return 0;
  }
  Report report;
  if (const Error error = loop_.open<Stream>(accepted, report)) return error;
  batch.add(Notice::kAccepted, handle_, report.handle.slot, report.handle.generation);
  return 0;
}

}  // namespace sockwright
