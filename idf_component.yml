version: "1.1.0"
description: Proof of origin, integrity and path for sensor readings
license: Apache-2.0
dependencies:
  idf: ">=5.0"
