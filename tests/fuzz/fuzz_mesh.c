/* Beacons, calls and results at a node in a mesh, from outsiders and from a captured neighbour. */
#include "keyring.h"

#include "core/beacon.h"
#include "core/identity.h"
#include "core/source.h"
#include "node/node.h"

enum {
    ID = 1,
    EVERY_NODE = ZC_MAX_NODE,
    NEIGHBOURS = 4,
};

struct mesh_device {
    struct flash flash;
    struct zircon_mesh mesh;
    struct buffer sent;       /* the latest */
    bool offered[NEIGHBOURS]; /* by address: it has sent something under the network key */
};

static void broadcast(void *context, const uint8_t *datagram, size_t size)
{
    struct mesh_device *device = context;
    device->sent.size = 0;
    buffer_add(&device->sent, datagram, size);
    require(size <= ZIRCON_MIN_MTU);
}

static void send(void *context, const struct zircon_address *to, const uint8_t *datagram,
                 size_t size)
{
    struct mesh_device *device = context;
    if (!to)
        (void)zircon_mesh_send(&device->mesh, datagram, size);
}

static void take_beacon(struct reader *input, const struct mesh_device *device, struct buffer *out)
{
    const struct zircon_source *node = device->mesh.node;
    struct zircon_advert advert = {.id = take_choice(input, 8)};
    advert.boot = take_choice(input, 2);
    advert.counter = take_number(input);
    advert.path[0] = advert.path[1] = take_number(input);
    advert.cost = take_number(input) & UINT16_MAX;
    enum zc_type type = take_choice(input, 2) ? ZC_BEACON : ZC_CALL;
    const uint32_t challenges[ZC_MAX_CHALLENGES] = {0, device->mesh.challenge, 1};
    uint8_t bytes[ZC_MAX_BEACON];
    size_t size = zc_beacon_write(bytes, &node->network[zc_source_slot(node)], node->standing.epoch,
                                  type, &advert, challenges, take_choice(input, 4));
    buffer_add(out, bytes, size);
}

static void take_result(struct reader *input, const struct mesh_device *device, struct buffer *out)
{
    const struct zircon_source *node = device->mesh.node;
    uint8_t bytes[ZC_MESSAGE_OVERHEAD + ZC_RESULT_SIZE];
    uint8_t *body = bytes + ZC_BODY_AT;
    zc_put32(body + ZC_RESULT_TICKET_AT, device->mesh.prober.ticket);
    body[ZC_RESULT_SAMPLES_AT] = (uint8_t)take_choice(input, 6);
    body[ZC_RESULT_ARRIVED_AT] = (uint8_t)take_choice(input, 6);
    struct zc_mark mark = {.clear = zc_label_of_epoch(node->standing.epoch)};
    zc_mark_set_header(&mark, ID, ZC_FLAG_DOWN, take_number(input), 0);
    require(zc_message_write(&node->seal, &node->network[zc_source_slot(node)], &mark,
                             ZC_PROBE_RESULT, bytes, ZC_RESULT_SIZE));
    buffer_add(out, bytes, sizeof bytes);
}

static void receive(struct reader *input, struct node *node, struct mesh_device *device,
                    uint32_t now)
{
    struct buffer datagram = {0};
    struct zircon_address from = {{(uint8_t)take_choice(input, NEIGHBOURS)}};
    unsigned kind = take_choice(input, 4);
    if (kind == 0)
        take_beacon(input, device, &datagram);
    else if (kind == 1)
        take_result(input, device, &datagram);
    else if (kind == 2)
        take_datagram(input, bytes_of(&device->sent), EVERY_NODE, &datagram);
    else
        take_edited(input, bytes_of(&device->sent), &datagram);
    device->offered[from.bytes[0]] |= kind != 3;

    uint8_t *copy = exact_copy(bytes_of(&datagram));
    if (!zircon_mesh_receive(&device->mesh, copy, datagram.size, &from, now))
        (void)node_receive(node, copy, datagram.size, &from, now);
    free(copy);
    buffer_free(&datagram);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader input = {data, size};
    struct mesh_device device = {0};
    uint32_t now = take_number(&input);
    struct node_options options = {.relay = take_choice(&input, 2),
                                   .core = {NULL, 4, NULL, 4, NULL, 4}};
    struct zircon_port port = {
        .read = flash_read, .write = flash_write, .send = send, .context = &device};
    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    issue_identity(identity, ID, ZC_TRAIT_RELAY);
    struct node *node = NULL;
    require(node_open(&node, &options, &port, identity, now) == ZIRCON_OK);
    require(zircon_mesh_open(&device.mesh, &node_core(node)->source,
                             &(struct zircon_mesh_config){broadcast}, now) == ZIRCON_OK);

    while (input.left) {
        unsigned step = take_choice(&input, 6);
        if (step == 0)
            (void)node_send(node, (const uint8_t *)"21.5", 4, &(struct zircon_stamp){0}, now);
        else if (step == 1)
            now += take_choice(&input, 2) ? 1000 : take_number(&input);
        else if (step == 2)
            zircon_mesh_sent(&device.mesh, &device.mesh.parent_address, take_choice(&input, 9),
                             take_choice(&input, 2));
        else
            receive(&input, node, &device, now);
        require(zircon_mesh_tick(&device.mesh, now) > 0);
        const struct zircon_address *parent = zircon_mesh_parent(&device.mesh);
        require(!parent || device.offered[parent->bytes[0]]);
    }
    require(node_close(node) == ZIRCON_OK);
    buffer_free(&device.sent);
    return 0;
}
