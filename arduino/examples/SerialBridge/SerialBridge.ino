/*
 * The gateway's radio. It needs a board with two serial ports, such as a Mega, and has a serial
 * radio module on Serial1. It holds no keys, so it is not enrolled. On the computer:
 *
 *     zircon gateway net --listen bridge:/dev/ttyACM0 --mesh
 */
#include <Zircon.h>

ZirconSerialRadio radio(Serial1, 1); /* give each board its own address */
ZirconBridge bridge(radio, Serial);

void setup()
{
    Serial.begin(115200);
    Serial1.begin(9600);
}

void loop()
{
    bridge.poll();
}
