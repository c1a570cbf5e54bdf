#include "cli/evidence.h"

#include "base/file.h"

/* A signature line begins with an em dash. No signature covers it, and code pages mangle it. */
static const char *restore_dash(const char *line, struct buffer *text)
{
    const char *space = strchr(line, ' ');
    if (!space || (unsigned char)*line < 0x80)
        return line;
    buffer_add_text(text, SIGNATURE_START);
    return space + 1;
}

struct bytes evidence_trim(struct line *line)
{
    const char *end = line->text + line->size;
    const char *start = line->text + strspn(line->text, " \t");
    while (end > start && (end[-1] == ' ' || end[-1] == '\t'))
        end--;
    line->text[end - line->text] = 0;
    return (struct bytes){(const uint8_t *)start, (size_t)(end - start)};
}

bool evidence_add_line(void *context, struct line *line, struct error *error)
{
    struct buffer *text = context;
    struct bytes trimmed = evidence_trim(line);
    const char *start = (const char *)trimmed.at;
    const char *end = start + trimmed.size;
    bool after_blank = text->size < 2 || memcmp(text->bytes + text->size - 2, "\n\n", 2) == 0;
    if (start < end || !after_blank) {
        start = restore_dash(start, text);
        buffer_add(text, start, (size_t)(end - start));
        buffer_add_text(text, "\n");
    }
    return text->size <= EVIDENCE_MAX_SIZE ||
           fail_input(error, "the file is far too long for a key, a checkpoint or a receipt");
}

bool evidence_read(const char *path, struct buffer *text, struct error *error)
{
    struct lines_options options = {path, .max_size = EVIDENCE_MAX_SIZE, .keep_blank = true};
    return lines_visit_file(path, &options, evidence_add_line, text, error) &&
           evidence_end(path, text, error);
}

bool evidence_end(const char *path, struct buffer *text, struct error *error)
{
    if (text->size >= 2 && text->bytes[text->size - 2] == '\n')
        text->size--;
    return text->size || fail_input(error, "%s is empty", path);
}

bool evidence_key(const char *key, struct verifier *verifier, struct error *error)
{
    if (strchr(key, '+') && !file_exists(key))
        return verifier_parse(verifier, key, error);
    if (!file_exists(key))
        return fail_input(error, "--key takes the line that `zircon pubkey` prints, or a file that "
                                 "holds it; this is neither");
    struct buffer text = {0};
    bool ok = evidence_read(key, &text, error);
    if (ok)
        text.bytes[text.size - 1] = 0;
    ok = ok && verifier_parse(verifier, (char *)text.bytes, error);
    buffer_free(&text);
    return ok;
}
