// Datagrams as JavaScript sees them. A record is twelve 32-bit words:
//
//   offset and size in a slab | the peer's IP address (4) | its port | its zone | the local IP address (4)
//
// An address's words are numbers, highest first. src/engine/datagram/route.ts reads and writes the last ten.
#pragma once

#include "datagram.h"

namespace sockwright {

constexpr size_t kDatagramWords = 12;

// `datagram.bytes` lie in the slab.
void writeRecord(const Datagram& datagram, Bytes slab, Span<int32_t> record);
// Returns false if the bytes do not lie in the slab.
// `family` is the socket's, or AF_UNSPEC if it is connected.
bool readRecord(Span<int32_t> record, Bytes slab, int family, Datagram& datagram);

}  // namespace sockwright
