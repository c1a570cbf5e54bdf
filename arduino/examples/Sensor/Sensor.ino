/*
 * A sensor on the gateway's USB port. It fits an Uno. On the computer:
 *
 *     zircon init net
 *     zircon enroll net s1 --header       then copy net/nodes/s1.h beside this sketch, and upload
 *     zircon gateway net --listen serial:/dev/ttyACM0
 */
#include <Zircon.h>

#include "s1.h" /* zircon_identity: this board's secret */

ZirconCable cable(Serial);
ZirconSensor sensor(cable);

void setup()
{
    Serial.begin(115200);
    pinMode(LED_BUILTIN, OUTPUT);
    sensor.begin(zircon_identity);
}

void loop()
{
    char reading[16] = "a0=";
    itoa(analogRead(A0), reading + 3, 10);
    bool stored = sensor.deliver(reading, 10000);
    digitalWrite(LED_BUILTIN, stored ? HIGH : LOW);
    sensor.wait(2000);
}
