#include "flush.h"

#include "stream.h"

namespace sockwright {
namespace {

enum Word : uint8_t { kSlot, kGeneration, kOffset, kSize, kNext, kRecordWords };

bool gather(Bytes slab, Span<int32_t> records, size_t count, size_t index, std::vector<Bytes>& parts) {
  for (;;) {
    const Span<int32_t> record = records.from(index * kRecordWords);
    const size_t offset = static_cast<uint32_t>(record[kOffset]);
    const size_t size = static_cast<uint32_t>(record[kSize]);
    const size_t next = static_cast<uint32_t>(record[kNext]);
    if (offset > slab.size || size > slab.size - offset) return false;
    parts.push_back(slab.from(offset).first(size));
    if (next == 0) return true;
    if (next <= index || next >= count) return false;
    index = next;
  }
}

}  // namespace

size_t writeTo(Loop& loop, Handle handle, Span<Bytes> parts) {
  auto* stream = loop.sockets().findAs<Stream>(handle);
  if (stream == nullptr) return 0;
  const size_t count = stream->write(parts);
  loop.schedule(*stream);
  return count;
}

bool flush(Loop& loop, Bytes slab, Span<int32_t> records, size_t count, std::vector<Bytes>& parts) {
  if (count > records.size / kRecordWords) return false;
  for (size_t index = 0; index < count; index++) {
    const Span<int32_t> record = records.from(index * kRecordWords);
    if (record[kSlot] < 0) continue;
    parts.clear();
    if (!gather(slab, records, count, index, parts)) return false;
    const Handle handle{static_cast<uint32_t>(record[kSlot]), static_cast<uint32_t>(record[kGeneration])};
    record[kSize] = static_cast<int32_t>(writeTo(loop, handle, {parts.data(), parts.size()}));
  }
  return true;
}

}  // namespace sockwright
