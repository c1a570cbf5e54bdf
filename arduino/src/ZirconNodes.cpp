#include "ZirconNodes.h"

#include <EEPROM.h>
#include <string.h>

/* The EEPROM holds both copies of the state, and then the checksum of their identity. */
const int OWNER_AT = 2 * ZIRCON_STATE_SIZE;
const int OWNER_SIZE = ZIRCON_EEPROM_SIZE - OWNER_AT;
const uint32_t FIRST_WAIT_MS = 1000, WAIT_MARGIN_MS = 200; /* for an answer */

/* ---- EEPROM. Boards that have none keep an image of it in RAM, and commit that to flash. ---- */

#if defined ESP32 || defined ESP8266 || defined ARDUINO_ARCH_RP2040
static void startEeprom(size_t size)
{
    if (EEPROM.length() < size)
        EEPROM.begin(size);
}

static bool commitEeprom()
{
    return EEPROM.commit();
}
#else
static void startEeprom(size_t /*size*/)
{
}

static bool commitEeprom()
{
    return true;
}
#endif

static bool eepromHolds(int at, const uint8_t *bytes, int size)
{
    for (int i = 0; i < size; i++)
        if (EEPROM.read(at + i) != bytes[i])
            return false;
    return true;
}

/* It spares the cells that are right already, and notices one that is worn out. */
static bool storeEeprom(int at, const uint8_t *bytes, int size)
{
    for (int i = 0; i < size; i++)
        if (EEPROM.read(at + i) != bytes[i])
            EEPROM.write(at + i, bytes[i]);
    return commitEeprom() && eepromHolds(at, bytes, size);
}

/* ---- The port ---- */

bool ZirconNode::readState(void *context, unsigned copy, uint8_t *state)
{
    int at = static_cast<ZirconNode *>(context)->eepromAt + (copy ? ZIRCON_STATE_SIZE : 0);
    for (int i = 0; i < ZIRCON_STATE_SIZE; i++)
        state[i] = EEPROM.read(at + i);
    return true;
}

bool ZirconNode::writeState(void *context, unsigned copy, const uint8_t *state)
{
    int at = static_cast<ZirconNode *>(context)->eepromAt + (copy ? ZIRCON_STATE_SIZE : 0);
    return storeEeprom(at, state, ZIRCON_STATE_SIZE);
}

void ZirconNode::transmit(void *context, const zircon_address *to, const uint8_t *datagram,
                          size_t size)
{
    ZirconNode *node = static_cast<ZirconNode *>(context);
    if (to)
        node->radio.transmit(to, datagram, size);
    else
        node->sendUp(datagram, size);
}

void ZirconNode::broadcast(void *context, const uint8_t *datagram, size_t size)
{
    static_cast<ZirconNode *>(context)->radio.transmit(nullptr, datagram, size);
}

void ZirconNode::answered(void *context, uint32_t seq, uint32_t count, zircon_outcome outcome)
{
    ZirconNode *node = static_cast<ZirconNode *>(context);
    if (node->stamp.seq - seq < count) {
        node->isAnswered = true;
        node->isStored = outcome == ZIRCON_STORED;
    }
}

/* ---- Every node ---- */

ZirconNode::ZirconNode(ZirconRadio &radio, zircon_source &source, zircon_portable_key *keys)
    : radio(radio), source(source)
{
    port.aes = &zircon_portable_aes;
    port.keys = keys;
    port.read = readState;
    port.write = writeState;
    port.send = transmit;
    port.answered = answered;
    port.context = this;
}

extern "C" zircon_status zc_identity_check(const uint8_t *identity);

zircon_status ZirconNode::begin(const uint8_t *identity, int eepromAt)
{
    this->eepromAt = eepromAt;
    size_t end = static_cast<size_t>(eepromAt) + ZIRCON_EEPROM_SIZE;
    startEeprom(end);
    if (eepromAt < 0 || end > EEPROM.length())
        return ZIRCON_INVALID;

    const uint8_t *owner = identity + ZIRCON_IDENTITY_SIZE - OWNER_SIZE;
    zircon_status status = open(port, identity);
    /* A state of this identity's own is never erased, or it would use its numbers again. */
    if (status == ZIRCON_DAMAGED && zc_identity_check(identity) == ZIRCON_OK &&
        !eepromHolds(eepromAt + OWNER_AT, owner, OWNER_SIZE)) {
        const uint8_t blank[ZIRCON_STATE_SIZE] = {};
        bool erased = writeState(this, 0, blank) && writeState(this, 1, blank);
        status = erased ? open(port, identity) : ZIRCON_STORAGE_FAILED;
    }
    if (status == ZIRCON_OK && !storeEeprom(eepromAt + OWNER_AT, owner, OWNER_SIZE))
        status = ZIRCON_STORAGE_FAILED;
    timer.wait_ms = FIRST_WAIT_MS;
    timer.margin_ms = WAIT_MARGIN_MS;
    timer.seed = source.id;
    isOpen = status == ZIRCON_OK;
    return status;
}

bool ZirconNode::hasRoute() const
{
    return true;
}

void ZirconNode::tick()
{
}

void ZirconNode::sendUp(const uint8_t *datagram, size_t size)
{
    radio.transmit(nullptr, datagram, size);
}

bool ZirconNode::poll()
{
    if (!isOpen)
        return false;
    uint8_t *datagram = nullptr;
    zircon_address from;
    size_t size = radio.receive(datagram, from);
    if (size)
        take(datagram, size, from);
    tick();
    return size != 0;
}

void ZirconNode::wait(uint32_t ms)
{
    for (uint32_t start = millis(); millis() - start < ms;)
        if (!poll())
            zirconIdle();
}

zircon_status ZirconNode::stampAndSend(uint8_t *packet, const void *reading, size_t size)
{
    if (!isOpen)
        return ZIRCON_INVALID;
    if (size > ZIRCON_FRAME_READING)
        return ZIRCON_TOO_LONG;
    if (!hasRoute())
        return ZIRCON_NO_ROUTE;
    memcpy(packet, reading, size);
    return zircon_send(&source, packet, size, &stamp);
}

zircon_status ZirconNode::send(const void *reading, size_t size, uint32_t time)
{
    uint8_t packet[ZIRCON_FRAME];
    stamp = {time, 0, 0, 0};
    return stampAndSend(packet, reading, size);
}

zircon_status ZirconNode::send(const char *text)
{
    return send(text, strlen(text));
}

bool ZirconNode::deliver(const void *reading, size_t size, uint32_t timeoutMs, uint32_t time)
{
    uint32_t start = millis();
    while (isOpen && !hasRoute() && millis() - start < timeoutMs)
        wait(1);

    uint8_t packet[ZIRCON_FRAME];
    stamp = {time, ZIRCON_CONFIRM, 0, 0};
    isAnswered = isStored = false;
    if (source.standing.one_way || stampAndSend(packet, reading, size) != ZIRCON_OK)
        return false;
    uint32_t sentAt = millis();
    uint32_t pause = zircon_timer_sent(&timer, false);
    while (!isAnswered && !source.standing.revoked && millis() - start < timeoutMs) {
        wait(1);
        if (!isAnswered && millis() - sentAt >= pause) {
            zircon_resend(&source, packet, size, &stamp);
            sentAt = millis();
            pause = zircon_timer_sent(&timer, true);
        }
    }
    if (isAnswered)
        zircon_timer_answered(&timer, millis() - sentAt);
    return isStored;
}

bool ZirconNode::deliver(const char *text, uint32_t timeoutMs)
{
    return deliver(text, strlen(text), timeoutMs);
}

/* ---- A sensor with one neighbour ---- */

zircon_status ZirconSensor::open(const zircon_port &port, const uint8_t *identity)
{
    zircon_status status = zircon_open(&node, &port, identity);
    return status == ZIRCON_OK ? zircon_hello(&node) : status;
}

void ZirconSensor::take(uint8_t *datagram, size_t size, const zircon_address & /*from*/)
{
    zircon_receive(&node, datagram, size);
}

/* ---- Every node of a mesh ---- */

zircon_status ZirconMeshNode::openMesh(zircon_source &source)
{
    const zircon_mesh_config config = {broadcast, roundMs, 0};
    return zircon_mesh_open(&state, &source, &config, millis());
}

bool ZirconMeshNode::hasRoute() const
{
    return zircon_mesh_parent(&state) != nullptr;
}

void ZirconMeshNode::tick()
{
    zircon_mesh_tick(&state, millis());
}

void ZirconMeshNode::sendUp(const uint8_t *datagram, size_t size)
{
    zircon_mesh_send(&state, datagram, size);
}

/* ---- A sensor in a mesh ---- */

zircon_status ZirconMeshSensor::open(const zircon_port &port, const uint8_t *identity)
{
    zircon_status status = zircon_open(&node, &port, identity);
    return status == ZIRCON_OK ? openMesh(node) : status;
}

void ZirconMeshSensor::take(uint8_t *datagram, size_t size, const zircon_address &from)
{
    if (!zircon_mesh_receive(mesh(), datagram, size, &from, millis()))
        zircon_receive(&node, datagram, size);
}

/* ---- A relay ---- */

zircon_status ZirconRelay::open(const zircon_port &port, const uint8_t *identity)
{
    zircon_relay_config config = {};
    config.records = records;
    config.record_count = sizeof records / sizeof *records;
    config.seen = seen;
    config.seen_count = sizeof seen / sizeof *seen;
    config.routes = routes;
    config.route_count = sizeof routes / sizeof *routes;
    config.retry_ms = FIRST_WAIT_MS;
    zircon_on_demand_config tables = {};
    tables.sources = sources;
    tables.source_count = sizeof sources / sizeof *sources;
    tables.recent = recent;
    tables.recent_count = sizeof recent / sizeof *recent;
    zircon_status status =
        zircon_relay_open_on_demand(&relay, &port, identity, &config, &onDemand, &tables, millis());
    return status == ZIRCON_OK ? openMesh(relay.source) : status;
}

void ZirconRelay::take(uint8_t *datagram, size_t size, const zircon_address &from)
{
    if (!zircon_mesh_receive(mesh(), datagram, size, &from, millis()))
        zircon_relay_receive(&relay, datagram, size, &from, millis());
}

void ZirconRelay::tick()
{
    uint8_t buffer[ZIRCON_FRAME];
    zircon_relay_tick(&relay, buffer, sizeof buffer, millis());
    ZirconMeshNode::tick();
}
