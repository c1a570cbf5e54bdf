#include "ZirconRadios.h"

#include <string.h>

#ifdef __AVR__
#include <avr/sleep.h>
#endif

void zirconIdle()
{
#ifdef __AVR__
    set_sleep_mode(SLEEP_MODE_IDLE); /* the UARTs and millis() go on, and wake it */
    sleep_mode();
#else
    yield();
#endif
}

static void putByte(void *stream, uint8_t value)
{
    static_cast<Stream *>(stream)->write(value);
}

void ZirconFrames::write(const uint8_t *head, size_t headSize, const uint8_t *datagram, size_t size)
{
    uint8_t whole[sizeof bytes];
    if (size > ZIRCON_FRAME)
        return;
    if (headSize)
        memcpy(whole, head, headSize);
    memcpy(whole + headSize, datagram, size);
    zircon_slip_write(whole, headSize + size, putByte, &stream);
}

size_t ZirconFrames::read()
{
    size_t size = 0;
    while (!size && stream.available() > 0)
        size = zircon_slip_read(&slip, static_cast<uint8_t>(stream.read()));
    return size;
}

/* ---- A cable: no head ---- */

void ZirconCable::transmit(const zircon_address * /*to*/, const uint8_t *datagram, size_t size)
{
    frames.write(nullptr, 0, datagram, size);
}

size_t ZirconCable::receive(uint8_t *&datagram, zircon_address &from)
{
    datagram = frames.frame();
    from = zircon_address();
    return frames.read();
}

/* ---- A serial radio: the head is the receiver's address, or 0 for all, and the sender's ---- */

enum {
    TO_AT = 0,
    FROM_AT = 2,
    RADIO_HEAD = 4
};

void ZirconSerialRadio::transmit(const zircon_address *to, const uint8_t *datagram, size_t size)
{
    uint8_t head[RADIO_HEAD] = {0, 0, highByte(address), lowByte(address)};
    if (to)
        memcpy(head + TO_AT, to->bytes, sizeof address);
    frames.write(head, sizeof head, datagram, size);
}

size_t ZirconSerialRadio::receive(uint8_t *&datagram, zircon_address &from)
{
    for (size_t size = frames.read(); size; size = frames.read()) {
        uint16_t to = word(frames.frame()[TO_AT], frames.frame()[TO_AT + 1]);
        if (size <= RADIO_HEAD || (to && to != address))
            continue;
        from = zircon_address();
        memcpy(from.bytes, frames.frame() + FROM_AT, sizeof address);
        datagram = frames.frame() + RADIO_HEAD;
        return size - RADIO_HEAD;
    }
    return 0;
}

/* ---- The bridge: the head is the size of an address, or 0 for all, and then its bytes ---- */

void ZirconBridge::poll()
{
    uint8_t *datagram = nullptr;
    zircon_address neighbour;
    size_t up = radio.receive(datagram, neighbour);
    if (up) {
        uint8_t head[ZirconFrames::MAX_HEAD] = {sizeof head - 1};
        memcpy(head + 1, neighbour.bytes, head[0]);
        while (head[0] > 1 && head[head[0]] == 0)
            head[0]--;
        gateway.write(head, 1U + head[0], datagram, up);
    }

    size_t down = gateway.read();
    size_t head = 1U + gateway.frame()[0];
    if (down > head && head <= ZirconFrames::MAX_HEAD) {
        neighbour = zircon_address();
        memcpy(neighbour.bytes, gateway.frame() + 1, head - 1);
        radio.transmit(head > 1 ? &neighbour : nullptr, gateway.frame() + head, down - head);
    }
    if (!up && !down)
        zirconIdle();
}
