/* Rows as they are gathered. Their texts follow each other in `text`, which may still move. */
#ifndef ZIRCON_TEXT_SHEET_H
#define ZIRCON_TEXT_SHEET_H

#include "base/memory.h"

#include <string.h>

/* Trimmed, unquoted fields, each ending in a NUL. Empty fields at the end are left off. */
struct table_row {
    const char *text;
    size_t size; /* of the text, without the last NUL */
    size_t count;
    uint64_t line;
};

/* Empty past the row's end. */
static inline const char *row_field(const struct table_row *row, size_t column)
{
    if (column >= row->count)
        return "";
    const char *field = row->text;
    while (column--)
        field += strlen(field) + 1;
    return field;
}

/* All zeros is an empty sheet. */
struct sheet {
    struct buffer text;
    struct buffer rows;
};

static inline size_t sheet_count(const struct sheet *sheet)
{
    return sheet->rows.size / sizeof(struct table_row);
}

/* Points each row at its text. Add no more after this. */
static inline struct table_row *sheet_finish(struct sheet *sheet)
{
    struct table_row *rows = (void *)sheet->rows.bytes;
    const char *text = (const char *)sheet->text.bytes;
    for (size_t i = 0; i < sheet_count(sheet); i++) {
        rows[i].text = text;
        text += rows[i].size + 1;
    }
    return rows;
}

static inline void sheet_free(struct sheet *sheet)
{
    buffer_free(&sheet->text);
    buffer_free(&sheet->rows);
}

#endif
