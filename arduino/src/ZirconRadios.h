/* What carries the datagrams: a cable, a radio, or a bridge between the two. */
#ifndef ZIRCON_ARDUINO_RADIOS_H
#define ZIRCON_ARDUINO_RADIOS_H

#include <Arduino.h>
#include <zircon/slip.h>
#include <zircon/zircon.h>

/* The longest datagram that these classes carry, and the longest reading that fits it. */
const size_t ZIRCON_FRAME = ZIRCON_MIN_BUFFER;
const size_t ZIRCON_FRAME_READING = ZIRCON_FRAME - ZIRCON_WATERMARK_SIZE;

/* Implement this for your radio. An address takes at most 16 bytes, and the rest are zeros. */
class ZirconRadio
{
  public:
    /* Sends one datagram, and may lose it. With `to` null, it is for all in range. */
    virtual void transmit(const zircon_address *to, const uint8_t *datagram, size_t size) = 0;

    /*
     * Does not wait. Returns the size of a datagram for this node or for all, or else 0. The
     * caller may change `datagram` until it calls again.
     */
    virtual size_t receive(uint8_t *&datagram, zircon_address &from) = 0;

  protected:
    ~ZirconRadio() = default;
};

/* SLIP frames on a stream, each a head and then a datagram. */
class ZirconFrames
{
  public:
    static const size_t MAX_HEAD = 17;

    explicit ZirconFrames(Stream &stream) : stream(stream)
    {
    }
    void write(const uint8_t *head, size_t headSize, const uint8_t *datagram, size_t size);
    /* Returns the size of the frame that is now in frame(), or 0. */
    size_t read();
    uint8_t *frame()
    {
        return bytes;
    }

  private:
    Stream &stream;
    uint8_t bytes[MAX_HEAD + ZIRCON_FRAME] = {};
    zircon_slip slip = {bytes, sizeof bytes, 0, 0, false, false};
};

/* A cable to a gateway or relay that listens on serial:DEVICE. */
class ZirconCable final : public ZirconRadio
{
  public:
    explicit ZirconCable(Stream &stream) : frames(stream)
    {
    }
    void transmit(const zircon_address *to, const uint8_t *datagram, size_t size) override;
    size_t receive(uint8_t *&datagram, zircon_address &from) override;

  private:
    ZirconFrames frames;
};

/* A radio module that sends all in range whatever is written to its serial port. */
class ZirconSerialRadio final : public ZirconRadio
{
  public:
    /* Give each board its own address, from 1. */
    ZirconSerialRadio(Stream &stream, uint16_t address) : frames(stream), address(address)
    {
    }
    void transmit(const zircon_address *to, const uint8_t *datagram, size_t size) override;
    size_t receive(uint8_t *&datagram, zircon_address &from) override;

  private:
    ZirconFrames frames;
    uint16_t address;
};

/* Joins a radio to a gateway that listens on bridge:DEVICE. It holds no keys. */
class ZirconBridge
{
  public:
    ZirconBridge(ZirconRadio &radio, Stream &gateway) : radio(radio), gateway(gateway)
    {
    }
    /* Passes on what has arrived, in both directions. Call it from loop(). */
    void poll();

  private:
    ZirconRadio &radio;
    ZirconFrames gateway;
};

/* Saves power until the next interrupt, on boards where that is known to be safe. */
void zirconIdle();

#endif
