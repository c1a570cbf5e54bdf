if(NOT CONFIG_ZIRCON)
  return()
endif()
include(../cmake/sources.cmake)

zephyr_include_directories(${ZIRCON_ROOT}/include)
zephyr_library_named(zircon)
zephyr_library_include_directories(${ZIRCON_ROOT}/src)
zephyr_library_sources(${ZIRCON_SOURCES})

if(CONFIG_ZIRCON_PSA)
  zephyr_library_sources(${ZIRCON_ROOT}/src/crypto/psa.c)
  # Zephyr 4.5 renamed this library, and from 4.4 on a provider may come without it.
  zephyr_library_link_libraries(
    $<TARGET_NAME_IF_EXISTS:mbedtls_iface> $<TARGET_NAME_IF_EXISTS:mbedTLS>)
  zephyr_library_include_directories_ifdef(CONFIG_BUILD_WITH_TFM
    $<TARGET_PROPERTY:tfm,TFM_BINARY_DIR>/api_ns/interface/include)
endif()
