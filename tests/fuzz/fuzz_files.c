/* Key files, state files and a network's own files and lists of names; and the identity and state
 * inside them. */
#include "keyring.h"

#include "base/digest.h"
#include "core/bytes.h"
#include "core/identity.h"
#include "directory/keyfile.h"
#include "directory/name.h"
#include "directory/name_list.h"
#include "directory/network.h"
#include "node/node.h"

enum file {
    KEY,
    STATE,
    SETTINGS,
    SECRETS,
    FILES
};

enum {
    ID = 1,
    STATE_MAC_SIZE = 8,
    CHECKSUM_LINE_SIZE = sizeof "checksum = 0123456789abcdef",
};

static const char *const names[FILES] = {"s1.key", "s1.state", "network.ini", "secret.key"};

static void make_samples(struct buffer samples[FILES])
{
    struct error error;
    struct network network = {0};
    require(network_create(&network, scratch_directory(), NULL, &error));
    network_close(&network);

    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    struct keyfile keyfile;
    issue_identity(identity, ID, 0);
    require(keyfile_create(scratch_path(names[KEY]), "s1", identity, &error));
    require(keyfile_open(&keyfile, scratch_path(names[KEY]), &error));
    require(keyfile_write_state(&keyfile, 0, identity));
    keyfile_close(&keyfile);
    for (enum file file = KEY; file < FILES; file++)
        scratch_read(names[file], &samples[file]);
}

static void add_checksum(struct buffer *text)
{
    uint8_t digest[8];
    struct sha256_ctx hash;
    sha256_init(&hash);
    sha256_update(&hash, text->size, text->bytes);
    TAKE_DIGEST(sha256_digest, &hash, sizeof digest, digest);
    buffer_printf(text, "checksum = %08x%08x\n", zc_get32(digest), zc_get32(digest + 4));
}

static bool open_file(enum file file, struct error *error)
{
    if (file == SETTINGS || file == SECRETS) {
        struct network network;
        bool ok = network_open(&network, scratch_directory(), NULL, NETWORK_SECRETS, error);
        network_close(&network);
        return ok;
    }
    struct keyfile keyfile;
    bool ok = keyfile_open(&keyfile, scratch_path(names[KEY]), error);
    require(!ok || zc_identity_check(keyfile.identity) == ZIRCON_OK);
    keyfile_close(&keyfile);
    return ok;
}

static void fuzz_file(struct reader *input, enum file file)
{
    static struct buffer samples[FILES];
    if (!samples[KEY].size)
        make_samples(samples);

    struct bytes sample = bytes_of(&samples[file]);
    bool sealed = file != SETTINGS && take_choice(input, 2);
    struct buffer text = {0};
    take_edited(input, (struct bytes){sample.at, sample.size - (sealed ? CHECKSUM_LINE_SIZE : 0)},
                &text);
    if (sealed)
        add_checksum(&text);
    scratch_file(names[file], bytes_of(&text));

    struct error error = {0};
    struct buffer after = {0};
    require(open_file(file, &error) || (error.bad_input && !bytes_equal(bytes_of(&text), sample)));
    scratch_read(names[file], &after);
    require(bytes_equal(bytes_of(&after), bytes_of(&text)));

    scratch_file(names[file], sample);
    buffer_free(&after);
    buffer_free(&text);
}

static void overwrite(struct reader *input, uint8_t *bytes, size_t size)
{
    size_t at = take_choice(input, (unsigned)size);
    struct bytes edit = take_bytes(input, size - at);
    put_bytes(bytes + at, edit.at, edit.size);
}

static void discard(void *context, const struct zircon_address *to, const uint8_t *datagram,
                    size_t size)
{
    (void)context, (void)to, (void)datagram, (void)size;
}

/* Whatever a node starts from, it never uses a number twice. */
static void fuzz_device(struct reader *input)
{
    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    issue_identity(identity, ID, 0);
    overwrite(input, identity, sizeof identity);
    if (take_choice(input, 2))
        zc_put32(identity + ZC_IDENTITY_CHECKSUM_AT,
                 zc_checksum(identity, ZC_IDENTITY_CHECKSUM_AT));

    struct flash flash = {0};
    struct loaded_keys loaded;
    const size_t covered = ZIRCON_STATE_SIZE - STATE_MAC_SIZE;
    for (unsigned copy = 0; copy < 2; copy++) {
        uint8_t *state = flash.copies[copy];
        overwrite(input, state, ZIRCON_STATE_SIZE);
        if (take_choice(input, 2))
            require(zc_cmac(&seal_keys(&loaded, ID)->mac, state, covered, state + covered));
    }

    struct zircon_port port = {
        .read = flash_read, .write = flash_write, .send = discard, .context = &flash};
    int64_t latest = -1;
    for (unsigned boot = 0; boot < 3; boot++) {
        struct node *node = NULL;
        struct zircon_stamp stamp = {0};
        if (node_open(&node, &(struct node_options){.held_count = 1}, &port, identity, 0))
            return;
        if (node_send(node, (const uint8_t *)"1", 1, &stamp, 0) == ZIRCON_OK) {
            require(stamp.seq > latest);
            latest = stamp.seq;
        }
        struct flash at_power_cut = flash;
        (void)node_close(node);
        if (take_choice(input, 2))
            flash = at_power_cut;
    }
}

/* A list gives at least one name and only valid ones, or is refused as bad input. */
static void fuzz_names(struct reader *input)
{
    static const char sample[] = "Plant\n# east\nid;Node name;role\n1;\"s1\";source\n2;s2;\n";
    struct buffer text = {0};
    take_edited(input, (struct bytes){(const uint8_t *)sample, sizeof sample - 1}, &text);
    scratch_file("names", bytes_of(&text));

    struct sheet fields = {0};
    struct buffer list = {0};
    struct error error = {0};
    bool ok = name_list_read(scratch_path("names"), "source", &fields, &list, &error);
    require(ok ? list.size > 0 : error.bad_input);
    const char *const *found = (const void *)list.bytes;
    for (size_t i = 0; ok && i < list.size / sizeof *found; i++)
        require(name_check(found[i], &error));
    sheet_free(&fields);
    buffer_free(&list);
    buffer_free(&text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader input = {data, size};
    unsigned mode = take_choice(&input, FILES + 2);
    if (mode < FILES)
        fuzz_file(&input, mode);
    else if (mode == FILES)
        fuzz_device(&input);
    else
        fuzz_names(&input);
    return 0;
}
