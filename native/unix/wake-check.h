#pragma once

#include <string>

namespace sockwright {

// libuv does not promise that its loop wakes for a kqueue inside its own, nor that it then goes back to
// sleep. This tries both on a private loop, and says what went wrong, if anything.
// When all is well it never waits.
std::string checkWakeUp();

}  // namespace sockwright
