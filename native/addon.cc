// What JavaScript sees of the addon. src/engine/native/addon.ts declares and describes it.
#include <napi.h>

#include <vector>

#include "arguments.h"
#include "datagram-calls.h"
#include "datagram-socket.h"
#include "flush.h"
#include "js-dispatcher.h"
#include "listener.h"
#include "pair/calls.h"
#include "request-reader.h"
#include "stream.h"
#include "tickets.h"

namespace sockwright {
namespace {

// One loop, and its methods. It lives until its Node environment ends.
// Those that change a stream do nothing for a stale handle, or for one of another kind of socket.
class Binding {
 public:
  static Napi::Value open(const Napi::CallbackInfo& info) {
    Arguments args(info);
    const Napi::Value onBatch = args.value(napi_function);
    const Napi::Value afterBatch = args.value(napi_function);
    uv_loop_t* uvLoop = nullptr;
    if (!args.check() || napi_get_uv_event_loop(args.env(), &uvLoop) != napi_ok) return {};

    auto binding = std::make_unique<Binding>(onBatch.As<Napi::Function>(), afterBatch.As<Napi::Function>());
    if (const Error error = binding->loop_.start(uvLoop)) return Napi::Number::New(args.env(), error);
    // A worker that is terminated runs no JavaScript on its way out, but it does run this.
    napi_add_async_cleanup_hook(args.env(), cleanUp, binding.get(), nullptr);
    return binding.release()->methods(args.env());
  }

  Binding(Napi::Function onBatch, Napi::Function afterBatch) : dispatcher_(onBatch, afterBatch) {}

 private:
  static void cleanUp(napi_async_cleanup_hook_handle hook, void* data) {
    auto* binding = static_cast<Binding*>(data);
    discardTicketsOf(&binding->loop_);
    binding->loop_.stop([binding, hook] {
      delete binding;
      napi_remove_async_cleanup_hook(hook);
    });
  }

  template <Napi::Value (Binding::*Method)(Arguments&)>
  static Napi::Value invoke(const Napi::CallbackInfo& info) {
    Arguments args(info);
    return (static_cast<Binding*>(info.Data())->*Method)(args);
  }

  template <Napi::Value (Binding::*Method)(Arguments&)>
  void define(Napi::Object object, const char* name) {
    object.Set(name, Napi::Function::New<invoke<Method>>(object.Env(), name, this));
  }

  template <Napi::Value (*Call)(Loop&, Arguments&)>
  Napi::Value onLoop(Arguments& args) {
    return Call(loop_, args);
  }

  Napi::Object methods(Napi::Env env) {
    Napi::Object object = Napi::Object::New(env);
    define<&Binding::setMemory>(object, "setMemory");
    define<&Binding::setReferenced>(object, "setReferenced");
    define<&Binding::listen>(object, "listen");
    define<&Binding::connect>(object, "connect");
    define<&Binding::adopt>(object, "adopt");
    define<&Binding::addresses>(object, "addresses");
    define<&Binding::setReading>(object, "setReading");
    define<&Binding::read>(object, "read");
    define<&Binding::flush>(object, "flush");
    define<&Binding::write>(object, "write");
    define<&Binding::unacknowledged>(object, "unacknowledged");
    define<&Binding::shutdown>(object, "shutdown");
    define<&Binding::cutShort>(object, "cutShort");
    define<&Binding::close>(object, "close");
    define<&Binding::openDatagram>(object, "openDatagram");
    define<&Binding::onLoop<receiveDatagrams>>(object, "receiveDatagrams");
    define<&Binding::onLoop<sendDatagrams>>(object, "sendDatagrams");
    define<&Binding::onLoop<configureDatagram>>(object, "configureDatagram");
    define<&Binding::onLoop<multicast>>(object, "multicast");
    define<&Binding::onLoop<overrun>>(object, "overrun");
    define<&Binding::pair>(object, "pair");
    define<&Binding::onLoop<putBack>>(object, "putBack");
    define<&Binding::onLoop<allow>>(object, "allow");
    define<&Binding::onLoop<passed>>(object, "passed");
    define<&Binding::onLoop<undelivered>>(object, "undelivered");
    define<&Binding::onLoop<isDrained>>(object, "isDrained");
    return object;
  }

  template <typename Number>
  static Napi::Value number(const Arguments& args, Number value) {
    return Napi::Number::New(args.env(), static_cast<double>(value));
  }

  static constexpr size_t kReportWords = 4;

  static Napi::Value answer(const Arguments& args, Error error, const Report& report, Span<int32_t> result) {
    result[0] = static_cast<int32_t>(report.handle.slot);
    result[1] = static_cast<int32_t>(report.handle.generation);
    result[2] = static_cast<int32_t>(report.refusals.knobs);
    result[3] = report.bindFailed ? 1 : 0;
    return number(args, error);
  }

  template <typename Class, typename Wanted, typename... Extra>
  Napi::Value openSocket(Arguments& args, Extra&... extra) {
    const Span<int32_t> result = args.words(kReportWords);
    Wanted request;
    Error error = readRequest(args, request);
    if (!args.check()) return {};
    Report report;
    if (error == 0) error = loop_.open<Class>(request, report, extra...);
    return answer(args, error, report, result);
  }

  Napi::Value describe(const Arguments& args, Handle handle) {
    const Socket* socket = loop_.sockets().find(handle);
    if (socket == nullptr) return {};
    if (socket->local().isUnix()) return Napi::String::New(args.env(), "unix " + socket->localPath());
    std::string text;
    const auto add = [&](const Endpoint& end) {
      text.append(end.ip()).append(1, ' ').append(std::to_string(end.port())).append(1, ' ');
    };
    const Stream* stream = pairing_.findAnyStream(handle);
    add(socket->local());
    add(stream == nullptr ? Endpoint() : stream->remote());
    return Napi::String::New(args.env(), text);
  }

  Napi::Value setMemory(Arguments& args) {
    const Napi::Value records = args.value(napi_object);
    const Napi::Value slab = args.value(napi_object);
    args.require(Batch(wordsOf(args.env(), records), bytesOf(args.env(), slab)).isUsable());
    if (args.check()) dispatcher_.setMemory(records.As<Napi::Object>(), slab.As<Napi::Object>());
    return {};
  }

  Napi::Value setReferenced(Arguments& args) {
    const bool referenced = args.boolean();
    if (args.check()) loop_.setReferenced(referenced);
    return {};
  }

  Napi::Value listen(Arguments& args) { return openSocket<Listener, ListenRequest>(args, loop_); }

  Napi::Value connect(Arguments& args) { return openSocket<Stream, ConnectRequest>(args); }

  Napi::Value openDatagram(Arguments& args) { return openSocket<DatagramSocket, DatagramRequest>(args); }

  Napi::Value adopt(Arguments& args) {
    const Span<int32_t> result = args.words(kReportWords);
    const Ticket ticket = args.integer(UINT32_MAX);
    if (!args.check()) return {};
    Report report;
    const std::optional<Accepted> accepted = claimTicket(ticket);
    const Error error = accepted ? loop_.open<Stream>(*accepted, report) : UV_ENOENT;
    return answer(args, error, report, result);
  }

  Napi::Value addresses(Arguments& args) {
    const Handle handle = args.handle();
    args.require(loop_.sockets().find(handle) != nullptr);
    return args.check() ? describe(args, handle) : Napi::Value();
  }

  Napi::Value setReading(Arguments& args) {
    Socket* socket = loop_.sockets().find(args.handle());
    const auto reading = static_cast<Reading>(args.integer(static_cast<uint32_t>(Reading::kDirect)));
    if (!args.check() || socket == nullptr) return {};
    socket->setReading(reading);
    loop_.schedule(*socket);
    return {};
  }

  Napi::Value read(Arguments& args) {
    auto* stream = loop_.sockets().findAs<Stream>(args.handle());
    const Bytes into = args.bytes();
    if (!args.check()) return {};
    if (stream == nullptr) return number(args, 0);
    const size_t count = stream->read(into);
    loop_.schedule(*stream);
    return number(args, count);
  }

  Napi::Value flush(Arguments& args) {
    const Bytes slab = args.bytes();
    const Span<int32_t> records = args.words(1);
    const size_t count = args.integer(UINT32_MAX);
    if (!args.check()) return {};
    args.require(sockwright::flush(loop_, slab, records, count, parts_));
    args.check();
    return {};
  }

  Napi::Value write(Arguments& args) {
    const Handle handle = args.handle();
    parts_.clear();
    while (args.hasMore()) parts_.push_back(args.bytes());
    if (!args.check()) return {};
    return number(args, writeTo(loop_, handle, {parts_.data(), parts_.size()}));
  }

  Napi::Value unacknowledged(Arguments& args) {
    const Stream* stream = pairing_.findAnyStream(args.handle());
    return args.check() ? number(args, stream == nullptr ? 0 : stream->unacknowledged()) : Napi::Value();
  }

  Napi::Value shutdown(Arguments& args) {
    auto* stream = loop_.sockets().findAs<Stream>(args.handle());
    if (!args.check() || stream == nullptr) return {};
    stream->shutdown();
    loop_.schedule(*stream);
    return {};
  }

  Napi::Value cutShort(Arguments& args) {
    Stream* stream = pairing_.findAnyStream(args.handle());
    if (args.check() && stream != nullptr) stream->cutShort();
    return {};
  }

  Napi::Value close(Arguments& args) {
    const Handle handle = args.handle();
    const bool wantsAddresses = args.boolean();
    if (!args.check()) return {};
    const Napi::Value text = wantsAddresses ? describe(args, handle) : Napi::Value();
    loop_.close(handle);
    return text;
  }

  Napi::Value pair(Arguments& args) { return sockwright::pair(pairing_, args); }

  JsDispatcher dispatcher_;
  Loop loop_{dispatcher_};
  Pairing pairing_{loop_};
  std::vector<Bytes> parts_;
};

void discard(const Napi::CallbackInfo& info) {
  Arguments args(info);
  const Ticket ticket = args.integer(UINT32_MAX);
  if (args.check()) discardTicket(ticket);
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  if (const std::string obstacle = Backend::check(); !obstacle.empty()) {
    Napi::Error::New(env, obstacle).ThrowAsJavaScriptException();
    return exports;
  }
  exports.Set("backend", Backend::name());
  exports.Set("recordWords", static_cast<double>(Batch::kMaxRecords * Batch::kRecordWords));
  exports.Set("slabSize", static_cast<double>(Batch::kSlabSize));
  exports.Set("mostDatagrams", static_cast<double>(kMaxDatagrams));
  exports.Set("datagramSlabSize", static_cast<double>(DatagramSocket::kSlabSize));
  exports.Set("open", Napi::Function::New<Binding::open>(env, "open"));
  exports.Set("discard", Napi::Function::New<discard>(env, "discard"));
  return exports;
}

}  // namespace

NODE_API_MODULE(sockwright, initialize)

}  // namespace sockwright
