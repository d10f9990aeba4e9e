#pragma once

#include <vector>

#include "loop.h"

namespace sockwright {

// Returns the count of bytes that the kernel took. Any handle but an unpaired stream's takes none.
size_t writeTo(Loop& loop, Handle handle, Span<Bytes> parts);

// Writes the send slab's contents to their sockets, with one system call for each socket.
//
// A record is five 32-bit words: slot, generation, offset, size, and the index of the socket's next record
// or 0. Only a socket's first record has its slot; the others have -1. On return, that first record's size
// is the count of all the socket's bytes that the kernel took.
//
// Returns false, having perhaps written to some sockets, if a record points outside the slab or the records.
// `parts` is scratch space, which the caller keeps so that a flush allocates nothing.
bool flush(Loop& loop, Bytes slab, Span<int32_t> records, size_t count, std::vector<Bytes>& parts);

}  // namespace sockwright
