# The images for one board. `firmware/build` runs this with each boards/*/toolchain.cmake.
cmake_minimum_required(VERSION 3.16)
project(zircon_firmware LANGUAGES C)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${CMAKE_BINARY_DIR}/..")
add_compile_options(-Os -ffunction-sections -fdata-sections
  -Wall -Wextra -Wpedantic -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
  -Wno-missing-field-initializers -Werror)

add_subdirectory(.. zircon)

function(add_image name)
  add_executable(${name} ${ARGN} boards/${BOARD}/board.c)
  set_target_properties(${name} PROPERTIES SUFFIX -${BOARD}.elf)
  target_include_directories(${name} PRIVATE .)
  target_link_libraries(${name} PRIVATE zircon::zircon)
  target_link_options(${name} PRIVATE ${BOARD_LINK_OPTIONS}
    LINKER:--gc-sections,-Map=../${name}-${BOARD}.map)
endfunction()

add_image(source source.c port.c)
add_image(source-encrypting source.c port.c)
target_compile_definitions(source-encrypting PRIVATE ENCRYPTING)
add_image(relay relay.c port.c)
add_image(relay-on-demand relay.c port.c)
foreach(role source relay)
  add_image(${role}-radio ${role}.c port.c radio.c)
  target_compile_definitions(${role}-radio PRIVATE ON_RADIO)
endforeach()
foreach(image relay-on-demand relay-radio)
  target_compile_definitions(${image} PRIVATE ON_DEMAND)
endforeach()

add_image(measure measure/measure.c measure/mock_gateway.c measure/sha256.c
  ../src/paper/mark.c)
target_include_directories(measure PRIVATE ../src boards/${BOARD})
# These passes undo the tuning, and would make the paper profile a fifth slower.
set_source_files_properties(measure/sha256.c PROPERTIES
  COMPILE_OPTIONS "-fno-tree-reassoc;-fno-tree-ter")
