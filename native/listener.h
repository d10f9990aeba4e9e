#pragma once

#include "loop.h"

namespace sockwright {

// Accepts connections. After an error it stops, and JavaScript turns reading on again when it sees fit.
class Listener final : public Socket {
 public:
  static constexpr Kind kKind = Kind::kListener;

  // What it accepts joins `loop`, or has a ticket with `loop` as its issuer.
  Listener(Backend& backend, Handle handle, Loop& loop) : Socket(kKind, backend, handle), loop_(loop) {}
  ~Listener() override;

  Error open(const ListenRequest& request, Report& report);

  void notice(const Event& /*event*/) override { readable_ = true; }
  bool hasWork() const override { return readable_ && reading_ != Reading::kOff; }
  Sequel serve(Batch& batch) override;

 private:
  void acceptOne(Batch& batch);
  Error announce(const Accepted& accepted, Batch& batch);

  Loop& loop_;
  Tuning tuning_;
  bool issuesTickets_ = false;
};

}  // namespace sockwright
