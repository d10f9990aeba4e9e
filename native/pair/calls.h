// The loop's methods for pairs. src/engine/native/addon.ts declares and describes them.
#pragma once

#include "../arguments.h"
#include "pair.h"

namespace sockwright {

Napi::Value pair(Pairing& pairing, Arguments& args);
Napi::Value putBack(Loop& loop, Arguments& args);
Napi::Value allow(Loop& loop, Arguments& args);
Napi::Value passed(Loop& loop, Arguments& args);
Napi::Value undelivered(Loop& loop, Arguments& args);
Napi::Value isDrained(Loop& loop, Arguments& args);

}  // namespace sockwright
