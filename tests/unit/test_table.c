#include "text/table.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cmocka.h>

static struct table table;
static struct error error;

static bool read_bytes(const char *bytes, size_t size)
{
    static char path[32];
    int file = memfd_create("table", 0);
    assert_int_equal(write(file, bytes, size), size);
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    table_free(&table);
    bool ok = table_read(&table, path, &(struct table_options){0}, &error);
    close(file);
    return ok;
}

static void add_row(struct buffer *out, const struct table_row *row, const char *end)
{
    for (size_t i = 0; i < row->count; i++)
        buffer_printf(out, "%s%s", i ? "|" : "", row_field(row, i));
    buffer_printf(out, "%s", end);
}

/* `expected` is the header and a colon, then each row and a slash. */
static void assert_table(const char *expected)
{
    struct buffer out = {0};
    add_row(&out, &table.header, ":");
    for (size_t i = 0; i < table.count; i++)
        add_row(&out, &table.rows[i], "/");
    assert_string_equal(out.bytes, expected);
    buffer_free(&out);
}

static void assert_reads(const char *text, const char *expected)
{
    assert_true(read_bytes(text, strlen(text)));
    assert_table(expected);
}

static void every_spelling_gives_the_same_table(void **state)
{
    (void)state;
    static const char *const spellings[] = {
        "id,t\n1,20.5\n2,21\n",
        "id;t\r\n1;20.5\r\n2;21",
        "id\tt\r1\t20.5\r2\t21\r",
        "  id    t\n   1 20.5\n   2   21\n",
        "id t\n1\t20.5\n2\t21\n",
        "\"id\",\"t\"\n\"1\",\"20.5\"\n\"2\",\"21\"\n",
        "id , t\n1 , 20.5\n2 , 21\n",
        "\xEF\xBB\xBFid,t\n1,20.5\n2,21\n",
        "sep=|\nid|t\n1|20.5\n2|21\n",
        "Greenhouse, north wing\n\nExported 2026-01-05\nid,t\n1,20.5\n2,21\n",
        "# a comment\nid,t,,\n,,,\n1,20.5,,\n\n2,21,,\n,,,\n",
        "id,t\nnumber,degC\n1,20.5\n2,21\n",
    };
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        assert_reads(spellings[i], "id|t:1|20.5/2|21/");
    assert_reads("id,t\n1,2\nid,t\n3,4\n5,6\n", "id|t:1|2/3|4/5|6/");

    static const char utf16[] = "\xFF\xFEi\0d\0,\0t\0\r\0\n\0001\0,\0002\0";
    assert_true(read_bytes(utf16, sizeof utf16 - 1));
    assert_table("id|t:1|2/");
}

static void data_is_never_taken_for_a_header(void **state)
{
    (void)state;
    assert_reads("1,2\n3,4\n", ":1|2/3|4/");
    assert_reads("a b\nb c\n", ":a|b/b|c/");
    assert_reads("a,b,0.5\nb,c,0.25\n", ":a|b|0.5/b|c|0.25/");
    assert_reads("a,b,0.5\nc,2,0.25\n", ":a|b|0.5/c|2|0.25/");
    assert_reads("1,2\n#REF!,4\n#5,6\n", ":1|2/#REF!|4/");
    assert_reads("1,oops\n2,5\n3,6\n", ":1|oops/2|5/3|6/");
}

static void separators_may_stand_inside_values(void **state)
{
    (void)state;
    assert_reads("1;20,5\n2;21,5\n", ":1|20,5/2|21,5/");
    assert_reads("1 20,5\n2 21,5\n", ":1|20,5/2|21,5/");
    assert_reads("1,\"a, \"\"b\"\"\nc\"\n2,d\n", ":1|a, \"b\"\nc/2|d/");
}

static void a_doubled_space_can_be_an_empty_field(void **state)
{
    (void)state;
    assert_reads("1 2 3\n4  6\n7   8  9\n", ":1|2|3/4||6/7|8|9/");
}

static void rows_keep_the_line_numbers_of_an_editor(void **state)
{
    (void)state;
    assert_reads("title\n\nid,t\n1,2\n\n3,4\n", "id|t:1|2/3|4/");
    assert_int_equal(table.rows[0].line, 4);
    assert_int_equal(table.rows[1].line, 6);
}

static void refusals_name_the_cause(void **state)
{
    (void)state;
    static const char unclosed[] = "1,2\n3,\"4\n5,6\n";
    assert_false(read_bytes(unclosed, sizeof unclosed - 1));
    assert_non_null(strstr(error.text, "line 2 opens a quote"));
    assert_false(read_bytes("\n\n", 2));
    assert_non_null(strstr(error.text, "no rows"));
}

static void columns_are_found_by_name_or_number(void **state)
{
    (void)state;
    size_t column;
    assert_reads("Mote-ID,t,T\n1,2,3\n", "Mote-ID|t|T:1|2|3/");
    assert_true(table_column(&table, "mote_id", &column, &error));
    assert_int_equal(column, 0);
    assert_true(table_column(&table, "3", &column, &error));
    assert_int_equal(column, 2);

    static const char *const refused[][2] = {
        {"0", "columns 1 to 3"}, {"4", "columns 1 to 3"}, {"t", "ambiguous"}, {"x", "Mote-ID, t"}};
    for (size_t i = 0; i < COUNT_OF(refused); i++) {
        assert_false(table_column(&table, refused[i][0], &column, &error));
        assert_non_null(strstr(error.text, refused[i][1]));
    }
}

static void numbers_take_either_decimal_mark(void **state)
{
    (void)state;
    static const char *const same[] = {"1234.5", "1234,5", "1,234.5", "1.234,5", "123450 %"};
    static const char *const none[] = {"", "nan", "0x10", "1,2,3", "1e999", "12 m"};
    double value;
    for (size_t i = 0; i < COUNT_OF(same); i++)
        assert_true(field_number(same[i], &value) && value == 1234.5);
    assert_true(field_number("−2", &value) && value == -2);
    for (size_t i = 0; i < COUNT_OF(none); i++)
        assert_false(field_number(none[i], &value));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_spelling_gives_the_same_table),
        cmocka_unit_test(data_is_never_taken_for_a_header),
        cmocka_unit_test(separators_may_stand_inside_values),
        cmocka_unit_test(a_doubled_space_can_be_an_empty_field),
        cmocka_unit_test(rows_keep_the_line_numbers_of_an_editor),
        cmocka_unit_test(refusals_name_the_cause),
        cmocka_unit_test(columns_are_found_by_name_or_number),
        cmocka_unit_test(numbers_take_either_decimal_mark),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    table_free(&table);
    return failed;
}
