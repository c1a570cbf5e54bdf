/* Zircon for Arduino. The examples show each class, and docs/arduino.md has the rest. */
#ifndef ZIRCON_ARDUINO_H
#define ZIRCON_ARDUINO_H

#include "ZirconNodes.h"
#include "ZirconRadios.h"

#endif
