#include "text/packed.h"

#include "base/memory.h"

static const struct packed_format formats[] = {
    {"compressed with gzip", "unpack it with gunzip, or pipe it in from zcat", "\x1F\x8B\x08"},
    {"compressed with bzip2", "unpack it with bunzip2, or pipe it in from bzcat", "BZh?1AY&SY"},
    {"compressed with xz", "unpack it with unxz, or pipe it in from xzcat", "\375\067zXZ"},
    {"compressed with zstd", "unpack it with unzstd, or pipe it in from zstdcat",
     "\x28\xB5\x2F\xFD"},
    {"compressed with lz4", "unpack it with unlz4, or pipe it in from lz4cat", "\x04\x22\x4D\x18"},
    {"a 7-Zip archive", "unpack it first", "7z\xBC\xAF\x27\x1C"},
    {"a zip archive or a spreadsheet", "unpack it, or save the sheet as CSV", "PK\x03\x04"},
    {"an Excel workbook", "save the sheet as CSV", "\xD0\xCF\x11\xE0\xA1\xB1"},
    {"a Parquet file", "export it as CSV", "PAR1\x15"},
};

bool packed_detect(const struct packed_format **format, const uint8_t *sample, size_t size,
                   bool whole)
{
    bool certain = true;
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        const uint8_t *start = (const uint8_t *)formats[i].start;
        size_t same = 0;
        while (same < size && start[same] &&
               (start[same] == '?' ? sample[same] > ' ' : start[same] == sample[same]))
            same++;
        if (!start[same]) {
            *format = &formats[i];
            return true;
        }
        if (same == size && !whole)
            certain = false;
    }
    *format = NULL;
    return certain;
}
