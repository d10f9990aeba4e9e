#include "calls.h"

namespace sockwright {
namespace {

template <typename Change>
Napi::Value change(Loop& loop, const Arguments& args, Handle handle, Change apply) {
  auto* side = loop.sockets().findAs<PairSide>(handle);
  if (!args.check() || side == nullptr) return {};
  apply(side->flow());
  loop.schedule(*side);
  return {};
}

template <typename Count>
Napi::Value count(Loop& loop, Arguments& args, Count (Flow::*get)() const) {
  auto* side = loop.sockets().findAs<PairSide>(args.handle());
  if (!args.check()) return {};
  return Napi::Number::New(args.env(), side == nullptr ? 0 : static_cast<double>((side->flow().*get)()));
}

}  // namespace

Napi::Value pair(Pairing& pairing, Arguments& args) {
  const Handle first = args.handle();
  const Handle second = args.handle();
  const uint64_t allowance = args.skipUndefined() ? Flow::kUnlimited : args.safeInteger();
  if (!args.check()) return {};
  return Napi::Boolean::New(args.env(), pairing.pair(first, second, allowance));
}

Napi::Value putBack(Loop& loop, Arguments& args) {
  const Handle handle = args.handle();
  const Bytes bytes = args.bytes();
  return change(loop, args, handle, [&](Flow& flow) { flow.putBack(bytes); });
}

Napi::Value allow(Loop& loop, Arguments& args) {
  const Handle handle = args.handle();
  const uint64_t bytes = args.safeInteger();
  return change(loop, args, handle, [&](Flow& flow) { flow.allow(bytes); });
}

Napi::Value passed(Loop& loop, Arguments& args) { return count(loop, args, &Flow::passed); }

Napi::Value undelivered(Loop& loop, Arguments& args) { return count(loop, args, &Flow::undelivered); }

Napi::Value isDrained(Loop& loop, Arguments& args) {
  auto* side = loop.sockets().findAs<PairSide>(args.handle());
  if (!args.check()) return {};
  return Napi::Boolean::New(args.env(), side == nullptr || side->flow().isDrained());
}

}  // namespace sockwright
