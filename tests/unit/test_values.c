/* From a reading's bytes to its named numbers. */
#include "base/random.h"
#include "values/derive.h"

#include <jansson.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

/* `expected` has NAME=NUMBER[UNIT] for each value, with a space after each but the last. */
static void check_bytes(const char *form, struct bytes reading, const char *expected)
{
    struct values values;
    struct buffer found = {0};
    values_derive(&values, reading, form);
    buffer_printf(&found, "%s", "");
    for (const struct value *value = values.items; value < values.items + values.count; value++)
        buffer_printf(&found, *value->unit ? "%s%s=%s[%s]" : "%s%s=%s%s", found.size ? " " : "",
                      value->name, value->number, value->unit);
    assert_string_equal((char *)found.bytes, expected);
    buffer_free(&found);
}

#define check(form, reading, expected)                                                             \
    check_bytes(form, (struct bytes){(const uint8_t *)(reading), sizeof(reading) - 1}, expected)

static void a_number_alone_is_a_value(void **state)
{
    (void)state;
    check("", "21.5", "value=21.5");
    check("", "\xEF\xBB\xBF -3\r\n\0", "value=-3");
    check("", "+007.50", "value=7.5");
    check("", "-.5e1", "value=-5");
    check("", "1e-7", "value=1e-07");
    check("", "18446744073709551615", "value=18446744073709551615");
    check("", "00000000000000000000000000000420", "value=420");
    check("", "000", "value=0");
    check("", "12345678901234567890123456789012", "value=1.2345678901234567890e31");
    check("", "21.5 °C", "value=21.5[°C]");
    const char *const others[] = {"",    "-",    ".",     "nan",        "inf",  "1e999", "0x10",
                                  "1 2", "21,5", "1.2.3", "2026-01-05", "12ab", "3A",    "1e"};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        check_bytes("", bytes_of_text(others[i]), "");
}

static void pairs_give_those_that_are_numbers(void **state)
{
    (void)state;
    check("", "t=21.5 h=40", "t=21.5 h=40");
    check("", "t=21.5C, h = 40%;v=3.3V&id=3A\tok=yes", "t=21.5[°C] h=40[%] v=3.3[V]");
    check("", "INFO t=1,2nd=2,t=3", "t=3 2nd=2");
    check("", "note=\"a b=3\" a= b=2 =4 c==5", "b=2");
    check("", "t=21,5 h=40", "h=40");
    check("", "aGVsbG8=", "");
}

static void an_object_gives_its_numbers_at_any_depth(void **state)
{
    (void)state;
    check("", "{\"t\":21.5,\"ok\":true,\"id\":\"7\",\"n\":null,\"h\":-40}", "t=21.5 h=-40");
    check("", "{\"a\":{\"b\":1,\"c\":[2,{\"d\":3}]}}", "a.b=1 a.c.0=2 a.c.1.d=3");
    check("", "{\"n\":9007199254740993,\"x\":0.30000000000000004,\"y\":0.0001}",
          "n=9007199254740993 x=0.30000000000000004 y=0.0001");
    check("", "{\"big\":100000000000000000000,\"t\":1}", "big=1e+20 t=1");
    check("", "{\"t\":21.5", "");
    check("", "[1,2]", "");
}

static void senml_is_resolved(void **state)
{
    (void)state;
    check("",
          "[{\"bn\":\"room:\",\"bu\":\"%RH\",\"n\":\"h\",\"v\":40},{\"n\":\"t\",\"u\":\"Cel\","
          "\"v\":21.5},{\"n\":\"open\",\"vb\":true},{\"bn\":\"\",\"n\":\"e\",\"u\":\"J\",\"s\":9}]",
          "room:h=40[%] room:t=21.5[°C] e=9[J]");
    check("", "[{\"bn\":\"a\",\"bv\":0.1,\"v\":0.2},{\"t\":-1,\"v\":5}]", "a=0.3");
    check("", "[{\"bn\":\"a\",\"bt\":100,\"v\":1},{\"t\":1,\"v\":2}]", "a=2");
    check("", "[{\"n\":\"a\",\"v\":1},{\"n\":\"b\",\"v\":1,\"scale_\":2}]", "");
    check("", "[{\"bver\":11,\"n\":\"a\",\"v\":1}]", "");
}

static void lpp_is_read_only_where_it_is_declared_and_whole(void **state)
{
    (void)state;
    check(FORM_LPP, "\x03\x67\x01\x10\x05\x67\xFF\xD7\x02\x68\x51",
          "temperature_3=27.2[°C] temperature_5=-4.1[°C] humidity_2=40.5[%]");
    check(FORM_LPP, "\x06\x71\x04\xD2\xFB\x2E\x00\x00",
          "accelerometer_6.x=1.234[G] accelerometer_6.y=-1.234[G] accelerometer_6.z=0[G]");
    check(FORM_LPP, "\x01\x88\x06\x76\x5F\xF2\x96\x0A\x00\x03\xE8",
          "gps_1.latitude=42.3519[°] gps_1.longitude=-87.9094[°] gps_1.altitude=10[m]");
    check(FORM_LPP, "\x01\x64\xFF\xFF\xFF\xFF", "generic_1=4294967295");
    check(FORM_LPP, "\x03\x67\x01\x10\x05\x67\xFF", "");
    check(FORM_LPP, "\x03\x67\x01\x10\x05", "");
    check(FORM_LPP, "\x03\x67\x01\x10\x05\x63\x00", "");
    check("", "\x03\x67\x01\x10", "");
    check(FORM_NONE, "21.5", "");
    check("a later form", "21.5", "");
}

static void columns_go_by_their_place(void **state)
{
    (void)state;
    const char *form = "columns:,t [°C],h";
    const char *const rows[] = {"10:00,21.5,40",      "10:00;21,5;40\r\n",  "10:00\t21.5\t40",
                                "  10:00  21.5   40", "10:00 21,5 40",      "\"a,b\",\"21.5\", 40",
                                "10:00,21.5,40,7,8",  "Jan 5, 2026;21.5;40"};
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        check_bytes(form, bytes_of_text(rows[i]), "t=21.5[°C] h=40");
    check(form, "10:00,,40", "h=40");
    check(form, "10:00  40", "h=40");
    check(form, "10:00 21.5", "t=21.5[°C]");
    check(form, "10:00,\"1,234\",40", "h=40");
    check(form, "10:00  21.5 40 7", "");
    check(form, "time,temperature,humidity", "");
    check("columns:level", "3\n", "level=3");
}

static void names_are_bounded_and_printable(void **state)
{
    (void)state;
    check("", "a\x1B[2J=1 \xFF=2 \xE2\x80\xA8=3 <b>\\=4 größe=5", "<b>\\=4 größe=5");
    check("", "{\"a\\nb\":1,\"\":2,\"c\":3}", "c=3");

    struct buffer text = {0};
    struct values values;
    buffer_printf(&text, "%065d=1 %064d=2", 0, 0);
    for (int i = 0; i < 100; i++)
        buffer_printf(&text, " v%d=%d", i, i);
    values_derive(&values, bytes_of(&text), "");
    assert_int_equal(values.count, VALUES_MAX);
    assert_string_equal(values.items[0].number, "2");
    assert_string_equal(values.items[VALUES_MAX - 1].name, "v30");
    buffer_free(&text);
}

static void a_number_is_spelled_so_that_json_gives_it_back(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 20000; seed++) {
        uint64_t bits = mix64(seed);
        double number = (double)(int32_t)bits / (seed % 4 ? 1000 : 7);
        if (seed % 3 == 0)
            memcpy(&number, &bits, sizeof number);
        struct values values = {0};
        values_add_number(&values, bytes_of_text("n"), (struct bytes){0}, number);
        if (!values.count)
            continue;
        json_t *parsed =
            json_loads(values.items[0].number, JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL, NULL);
        assert_true(parsed && json_number_value(parsed) == number);
        json_decref(parsed);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_number_alone_is_a_value),
        cmocka_unit_test(pairs_give_those_that_are_numbers),
        cmocka_unit_test(an_object_gives_its_numbers_at_any_depth),
        cmocka_unit_test(senml_is_resolved),
        cmocka_unit_test(lpp_is_read_only_where_it_is_declared_and_whole),
        cmocka_unit_test(columns_go_by_their_place),
        cmocka_unit_test(names_are_bounded_and_printable),
        cmocka_unit_test(a_number_is_spelled_so_that_json_gives_it_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
