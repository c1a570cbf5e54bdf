/*
 * The views decode the very leaves that an audit checks, so there is no second copy of the readings
 * to store, or to drift from the first.
 */
#include "ledger/block.h"
#include "ledger/entry.h"
#include "ledger/postgres.h"

/* Each reads one field of `b` at offset `p`, and moves `p` past it. */
static const char readers[] =
    "CREATE FUNCTION zircon.number(b bytea, INOUT p int, OUT n int8)\n"
    "LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$\n"
    "DECLARE shift int := 0;\n"
    "BEGIN\n"
    "  n := 0;\n"
    "  LOOP\n"
    "    n := n | ((get_byte(b, p) & 127)::int8 << shift);\n"
    "    p := p + 1;\n"
    "    EXIT WHEN get_byte(b, p - 1) < 128;\n"
    "    shift := shift + 7;\n"
    "  END LOOP;\n"
    "END $$;\n"

    "CREATE FUNCTION zircon.node(b bytea, INOUT p int, OUT name text)\n"
    "LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$\n"
    "BEGIN\n"
    "  WHILE get_byte(b, p) > 127 LOOP p := p + 1; END LOOP;\n"
    "  name := nullif(encode(substr(b, p + 3, get_byte(b, p + 1)), 'escape'), '');\n"
    "  p := p + 2 + get_byte(b, p + 1);\n"
    "END $$;\n"

    "CREATE FUNCTION zircon.as_text(b bytea) RETURNS text LANGUAGE plpgsql STABLE STRICT AS $$\n"
    "BEGIN\n"
    "  RETURN convert_from(b, 'UTF8');\n"
    "EXCEPTION WHEN character_not_in_repertoire OR untranslatable_character THEN\n"
    "  RETURN NULL;\n"
    "END $$;\n";

static const char decoder[] =
    "CREATE FUNCTION zircon.verdicts(frames bytea, first int8, wanted int)\n"
    "RETURNS TABLE (id int8, received timestamptz, gateway int8, origin text, generation int8,\n"
    "  seq int8, captured timestamptz, flags int, path text[], hop_times timestamptz[],\n"
    "  kind int, count int8, after text, before text, bytes bytea)\n"
    "LANGUAGE plpgsql STABLE AS $$\n"
    "DECLARE at int := 0; p int; b bytea; r record; n record; hops int;\n"
    "BEGIN\n"
    "  frames := frames || ''::bytea; -- fetched once, not for each byte\n"
    "  id := first - 1;\n"
    "  WHILE at < length(frames) LOOP\n"
    "    id := id + 1;\n"
    "    r := zircon.number(frames, at);\n"
    "    at := r.p + 2 + CASE r.n WHEN 0 THEN 32 ELSE r.n END;\n"
    "    CONTINUE WHEN r.n = 0 OR get_byte(frames, r.p + 3) <> wanted;\n"
    "    b := substr(frames, r.p + 3, r.n::int);\n"
    "    r := zircon.number(b, 2); received := to_timestamp(r.n / 1000.0);\n"
    "    r := zircon.number(b, r.p); gateway := r.n;\n"
    "    n := zircon.node(b, r.p); origin := n.name;\n"
    "    r := zircon.number(b, n.p); generation := r.n;\n"
    "    r := zircon.number(b, r.p);\n"
    "    r := zircon.number(b, r.p); seq := r.n;\n"
    "    r := zircon.number(b, r.p); captured := to_timestamp(nullif(r.n, 0));\n"
    "    r := zircon.number(b, r.p); flags := r.n;\n"
    "    r := zircon.number(b, r.p);\n"
    "    IF wanted = 1 THEN\n"
    "      hops := r.n; path := ARRAY[origin]; hop_times := '{}';\n"
    "      FOR hop IN 1..hops LOOP\n"
    "        n := zircon.node(b, r.p); path := path || n.name;\n"
    "        r := zircon.number(b, n.p);\n"
    "        hop_times := hop_times || (received - (nullif(r.n, 0) - 1) * interval '1 ms');\n"
    "        r := zircon.number(b, r.p);\n"
    "      END LOOP;\n"
    "      bytes := substr(b, r.p + 1);\n"
    "    ELSE\n"
    "      kind := r.n;\n"
    "      r := zircon.number(b, r.p); count := r.n;\n"
    "      n := zircon.node(b, r.p); after := n.name;\n"
    "      n := zircon.node(b, n.p); before := n.name;\n"
    "      bytes := CASE get_byte(b, n.p) WHEN 1 THEN substr(b, n.p + 2) END;\n"
    "    END IF;\n"
    "    RETURN NEXT;\n"
    "  END LOOP;\n"
    "END $$;\n";

/* `batch` is a column of the stored row, so a condition on it spares the decoding of others. */
static void add_view(struct buffer *sql, const char *name, enum entry_type type,
                     const char *columns)
{
    buffer_printf(sql,
                  "CREATE VIEW zircon.%s AS SELECT id, received, origin, %s, generation, gateway,\n"
                  "  captured AS time, zircon.as_text(bytes) AS data, bytes, key AS batch\n"
                  "FROM zircon.entries, zircon.verdicts(value, stamp, %d) WHERE key >= 0;\n",
                  name, columns, type);
}

static void add_views(struct buffer *sql)
{
    struct buffer columns = {0};
    buffer_printf(&columns, "seq, path, hop_times, flags & %d > 0 AS late, flags & %d > 0 AS old",
                  ENTRY_LATE, ENTRY_OLD);
    add_view(sql, "readings", ENTRY_READING, (char *)columns.bytes);

    columns.size = 0;
    for (enum alert_kind kind = 0; kind < ALERT_KINDS; kind++)
        buffer_printf(&columns, "%s'%s'", kind ? ", " : "(ARRAY[", alert_kind_name(kind));
    buffer_printf(&columns,
                  "])[kind + 1] AS kind, CASE WHEN flags & %d > 0 THEN seq END AS seq, count, "
                  "after, before",
                  ENTRY_HAS_SEQ);
    add_view(sql, "alerts", ENTRY_ALERT, (char *)columns.bytes);
    buffer_free(&columns);

    buffer_printf(
        sql,
        "CREATE FUNCTION zircon.first_batch(since timestamptz) RETURNS int8\n"
        "LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$\n"
        "  SELECT %d * coalesce(\n"
        "    min(key) FILTER (WHERE stamp >= extract(epoch FROM since) * 1000),\n"
        "    max(key) + 1, 0) FROM zircon.summaries $$;\n",
        BLOCK_ENTRIES);
}

void postgres_schema(struct buffer *sql)
{
    buffer_printf(sql,
                  "CREATE SCHEMA zircon; CREATE TABLE zircon.format (version int NOT NULL);"
                  "INSERT INTO zircon.format VALUES (%d);",
                  STORE_VERSION);
    /* Without compression, which would cost more than all the rest of a commit. */
    for (enum table table = 0; table < TABLES; table++)
        buffer_printf(sql,
                      "CREATE TABLE zircon.%s (key int8 PRIMARY KEY, stamp int8 NOT NULL, "
                      "value bytea NOT NULL);"
                      "ALTER TABLE zircon.%s ALTER value SET STORAGE EXTERNAL;",
                      table_name(table), table_name(table));
    buffer_printf(sql, "%s%s", readers, decoder);
    add_views(sql);
}
