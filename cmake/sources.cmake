# What a device compiles, whichever build system drives it. library.json has the same selection.
get_filename_component(ZIRCON_ROOT "${CMAKE_CURRENT_LIST_DIR}" DIRECTORY)
file(GLOB ZIRCON_SOURCES "${ZIRCON_ROOT}/src/core/*.c" "${ZIRCON_ROOT}/src/crypto/portable.c")
