#include "text/heading.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static void add_word(struct heading *heading, const char *word, size_t size)
{
    if (heading->count == HEADING_WORDS)
        return;
    char *out = heading->words[heading->count++];
    for (size_t i = 0; i < size && i + 1 < HEADING_WORD_SIZE; i++)
        *out++ = (char)tolower((unsigned char)word[i]);
    *out = '\0';
}

static bool is_degree_sign(const unsigned char *text)
{
    return text[0] == 0xC2 && text[1] == 0xB0;
}

static bool is_in_word(const unsigned char *text)
{
    return isalnum(*text) || (*text >= 0x80 && !is_degree_sign(text));
}

/* A word ends where letters and digits meet, and before the capital in "srcId", but not in "dB". */
static size_t word_size(const unsigned char *word)
{
    size_t size = 1;
    for (; is_in_word(word + size); size++) {
        bool digits_meet_letters = !isdigit(word[size]) != !isdigit(word[size - 1]);
        bool capital = isupper(word[size]) && islower(word[size - 1]) && size > 1;
        if (digits_meet_letters || capital)
            break;
    }
    return size;
}

void heading_add(struct heading *heading, const char *text)
{
    while (*text) {
        const unsigned char *at = (const unsigned char *)text;
        size_t size = 1;
        if (*at == '%') {
            add_word(heading, "percent", strlen("percent"));
        } else if (is_degree_sign(at)) {
            add_word(heading, "deg", strlen("deg"));
            size = strlen("°");
        } else if (is_in_word(at)) {
            size = word_size(at);
            add_word(heading, text, size);
        }
        text += size;
    }
}

static bool is_listed(const char *word, const char *list)
{
    while (*list) {
        size_t size = strcspn(list, " ");
        if (*list == '#' ? isdigit((unsigned char)*word)
                         : !strncmp(word, list, size) && !word[size])
            return true;
        list += size + strspn(list + size, " ");
    }
    return false;
}

bool heading_has(const struct heading *heading, const char *list)
{
    for (size_t i = 0; i < heading->count; i++)
        if (is_listed(heading->words[i], list))
            return true;
    return false;
}

bool heading_is(const struct heading *heading, const char *keys, const char *fillers)
{
    for (size_t i = 0; i < heading->count; i++)
        if (!is_listed(heading->words[i], keys) && !is_listed(heading->words[i], fillers))
            return false;
    return heading_has(heading, keys);
}

unsigned long heading_number(const struct heading *heading)
{
    for (size_t i = 0; i < heading->count; i++)
        if (isdigit((unsigned char)*heading->words[i]))
            return strtoul(heading->words[i], NULL, 10);
    return 0;
}
