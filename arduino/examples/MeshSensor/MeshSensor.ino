/*
 * A sensor that finds its own way to the gateway. It fits an Uno, with a serial radio module on
 * pins 0 and 1. On the computer:
 *
 *     zircon enroll net s1 --header       then copy net/nodes/s1.h beside this sketch, and upload
 */
#include <Zircon.h>

#include "s1.h" /* zircon_identity: this board's secret */

ZirconSerialRadio radio(Serial, 3); /* give each board its own address */
ZirconMeshSensor sensor(radio);

void setup()
{
    Serial.begin(9600);
    pinMode(LED_BUILTIN, OUTPUT);
    sensor.begin(zircon_identity);
}

void loop()
{
    char reading[16] = "a0=";
    itoa(analogRead(A0), reading + 3, 10);
    bool stored = sensor.deliver(reading, 60000);
    digitalWrite(LED_BUILTIN, stored ? HIGH : LOW);
    sensor.wait(10000);
}
