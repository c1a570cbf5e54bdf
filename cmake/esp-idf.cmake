# The checkout as an ESP-IDF component. A relative path would be taken to start in this folder.
include("${CMAKE_CURRENT_LIST_DIR}/sources.cmake")
idf_component_register(
  SRCS ${ZIRCON_SOURCES} "${ZIRCON_ROOT}/src/crypto/psa.c"
  INCLUDE_DIRS "${ZIRCON_ROOT}/include"
  PRIV_INCLUDE_DIRS "${ZIRCON_ROOT}/src"
  PRIV_REQUIRES mbedtls)
