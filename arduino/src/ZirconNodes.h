/* Sensors and relays. Each must stay where it was made, so make it a global. */
#ifndef ZIRCON_ARDUINO_NODES_H
#define ZIRCON_ARDUINO_NODES_H

#include "ZirconRadios.h"

#include <zircon/aes.h>
#include <zircon/mesh.h>
#include <zircon/on_demand.h>

/* A node keeps its state in this many bytes of EEPROM. */
const int ZIRCON_EEPROM_SIZE = 2 * ZIRCON_STATE_SIZE + 4;

/* What every kind of node can do. */
class ZirconNode
{
  public:
    ZirconNode(const ZirconNode &) = delete;
    ZirconNode &operator=(const ZirconNode &) = delete;

    /*
     * Starts from the identity that `zircon enroll --header` wrote. A state in the EEPROM that
     * another identity left is erased, so never go back to an identity that was used before.
     */
    zircon_status begin(const uint8_t *identity, int eepromAt = 0);

    /* Sends a reading of at most ZIRCON_FRAME_READING bytes, once. `time` is in Unix seconds. */
    zircon_status send(const void *reading, size_t size, uint32_t time = 0);
    zircon_status send(const char *text);

    /* Repeats a reading until the gateway has stored it. False if it is refused, or time is up. */
    bool deliver(const void *reading, size_t size, uint32_t timeoutMs, uint32_t time = 0);
    bool deliver(const char *text, uint32_t timeoutMs);

    /* Sees to what has arrived and what is due. False if nothing had arrived. */
    bool poll();
    /* Like delay(), but it polls meanwhile. */
    void wait(uint32_t ms);

    /* Whether a reading has somewhere to go. */
    virtual bool hasRoute() const;

  protected:
    ZirconNode(ZirconRadio &radio, zircon_source &source, zircon_portable_key *keys);
    ~ZirconNode() = default;

    virtual zircon_status open(const zircon_port &port, const uint8_t *identity) = 0;
    virtual void take(uint8_t *datagram, size_t size, const zircon_address &from) = 0;
    virtual void tick();
    virtual void sendUp(const uint8_t *datagram, size_t size);

    static void broadcast(void *context, const uint8_t *datagram, size_t size);

  private:
    zircon_status stampAndSend(uint8_t *packet, const void *reading, size_t size);
    static bool readState(void *context, unsigned copy, uint8_t *state);
    static bool writeState(void *context, unsigned copy, const uint8_t *state);
    static void transmit(void *context, const zircon_address *to, const uint8_t *datagram,
                         size_t size);
    static void answered(void *context, uint32_t seq, uint32_t count, zircon_outcome outcome);

    ZirconRadio &radio;
    zircon_source &source;
    zircon_port port = {};
    int eepromAt = 0;
    bool isOpen = false, isAnswered = false, isStored = false;
    zircon_stamp stamp = {};
    zircon_timer timer = {};
};

/* A sensor with one neighbour, such as a gateway at the end of a cable. */
class ZirconSensor final : public ZirconNode
{
  public:
    explicit ZirconSensor(ZirconRadio &radio) : ZirconNode(radio, node, keys)
    {
    }

  private:
    zircon_status open(const zircon_port &port, const uint8_t *identity) override;
    void take(uint8_t *datagram, size_t size, const zircon_address &from) override;

    zircon_source node = {};
    zircon_portable_key keys[ZIRCON_SOURCE_KEYS] = {};
};

/* What the nodes that choose their own parents share. `roundMs` is round_ms of <zircon/mesh.h>. */
class ZirconMeshNode : public ZirconNode
{
  public:
    bool hasRoute() const override;
    /* For zircon_mesh_sent() and zircon_mesh_is_listening(). */
    zircon_mesh *mesh()
    {
        return &state;
    }

  protected:
    ZirconMeshNode(ZirconRadio &radio, zircon_source &source, zircon_portable_key *keys,
                   uint32_t roundMs)
        : ZirconNode(radio, source, keys), roundMs(roundMs)
    {
    }
    ~ZirconMeshNode() = default;

    zircon_status openMesh(zircon_source &source);
    void tick() override;

  private:
    void sendUp(const uint8_t *datagram, size_t size) override;

    uint32_t roundMs;
    zircon_mesh state = {};
};

class ZirconMeshSensor final : public ZirconMeshNode
{
  public:
    explicit ZirconMeshSensor(ZirconRadio &radio, uint32_t roundMs = 0)
        : ZirconMeshNode(radio, node, keys, roundMs)
    {
    }

  private:
    zircon_status open(const zircon_port &port, const uint8_t *identity) override;
    void take(uint8_t *datagram, size_t size, const zircon_address &from) override;

    zircon_source node = {};
    zircon_portable_key keys[ZIRCON_SOURCE_KEYS] = {};
};

/* It may send readings of its own too. */
class ZirconRelay final : public ZirconMeshNode
{
  public:
    explicit ZirconRelay(ZirconRadio &radio, uint32_t roundMs = 0)
        : ZirconMeshNode(radio, relay.source, keys, roundMs)
    {
    }

  private:
    zircon_status open(const zircon_port &port, const uint8_t *identity) override;
    void take(uint8_t *datagram, size_t size, const zircon_address &from) override;
    void tick() override;

    zircon_relay relay = {};
    zircon_portable_key keys[ZIRCON_RELAY_KEYS] = {};
    zircon_record records[32] = {};
    zircon_seen seen[32] = {};
    zircon_route routes[32] = {};
    zircon_on_demand onDemand = {};
    zircon_carried sources[32] = {};
    zircon_recent recent[32] = {};
};

#endif
