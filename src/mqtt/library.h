/* libmosquitto's headers, which release 2.1 moved. */
#ifndef ZIRCON_MQTT_LIBRARY_H
#define ZIRCON_MQTT_LIBRARY_H

#include <mosquitto.h>
#if __has_include(<mosquitto/mqtt_protocol.h>)
#include <mosquitto/mqtt_protocol.h>
#else
#include <mqtt_protocol.h>
#endif

#endif
