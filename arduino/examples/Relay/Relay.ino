/*
 * A relay that finds its own way to the gateway. It needs a Mega's memory, and has a serial radio
 * module on Serial1. On the computer:
 *
 *     zircon enroll net r1 --role relay --records on-demand --header
 *
 * Then copy net/nodes/r1.h beside this sketch, and upload.
 */
#include <Zircon.h>

#include "r1.h" /* zircon_identity: this board's secret */

ZirconSerialRadio radio(Serial1, 2); /* give each board its own address */
ZirconRelay relay(radio);

void setup()
{
    Serial.begin(115200);
    Serial1.begin(9600);
    pinMode(LED_BUILTIN, OUTPUT);
    Serial.print(F("Starting the relay: "));
    Serial.println(zircon_status_name(relay.begin(zircon_identity)));
}

void loop()
{
    relay.wait(100);
    digitalWrite(LED_BUILTIN, relay.hasRoute() ? HIGH : LOW);
}
