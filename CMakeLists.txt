cmake_minimum_required(VERSION 3.16)

if(ESP_PLATFORM)
  include(${CMAKE_CURRENT_LIST_DIR}/cmake/esp-idf.cmake)
  return()
endif()

project(zircon VERSION 1.1.0 LANGUAGES C)

# Inside another project, Zircon is its freestanding library and nothing else.
if(NOT CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  include(cmake/library.cmake)
  return()
endif()

option(ZIRCON_TOOLS "Build the zircon program; without it the library needs no other package" ON)
option(ZIRCON_TESTS "Build the unit tests" OFF)
option(ZIRCON_MEASURE "Build the benchmarks and the evaluation" OFF)
option(ZIRCON_FUZZ "Build the fuzzers (needs Clang)" OFF)
option(ZIRCON_WERROR "Treat warnings as errors" ${ZIRCON_TESTS})
option(ZIRCON_RELEASE "Optimise the program across files, and harden it" OFF)
set(ZIRCON_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined or thread")

include(cmake/flags.cmake)
include(cmake/library.cmake)
if(NOT ZIRCON_TOOLS)
  return()
endif()

if(ZIRCON_RELEASE)
  include(CheckIPOSupported)
  check_ipo_supported(RESULT CMAKE_INTERPROCEDURAL_OPTIMIZATION)
  add_compile_options(-fstack-protector-strong -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
  add_link_options(LINKER:-z,relro,-z,now)
endif()

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(DEPS REQUIRED IMPORTED_TARGET nettle hogweed sqlite3 libpq libevent_core
  libevent_extra libevent_pthreads libmosquitto libpcap jansson inih)
# From 2.1 on, Mosquitto's header includes cJSON's, which its pkg-config file does not say.
if(DEPS_libmosquitto_VERSION VERSION_GREATER_EQUAL 2.1)
  pkg_check_modules(CJSON REQUIRED libcjson)
  include_directories(SYSTEM ${CJSON_INCLUDEDIR})
endif()

# A 32-bit system needs these for files past 2 GiB and dates past 2038. Where they are not the
# default, libevent and libpcap were built without the second; so are the files that share a
# struct timeval with them.
include(CheckTypeSize)
check_type_size(time_t TIME_SIZE)
add_compile_definitions(_FILE_OFFSET_BITS=64)
if(TIME_SIZE EQUAL 4)
  add_compile_definitions(_TIME_BITS=64)
  set_source_files_properties(src/process/event_timer.c src/filter/capture.c
    PROPERTIES COMPILE_OPTIONS -U_TIME_BITS)
endif()

file(GLOB core_sources CONFIGURE_DEPENDS src/core/*.c src/crypto/nettle.c)
add_library(zircon_core STATIC ${core_sources})
target_include_directories(zircon_core PUBLIC include src)
target_link_libraries(zircon_core PUBLIC PkgConfig::DEPS)

include(web/embed.cmake)
file(GLOB_RECURSE host_sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} src/*.c)
list(FILTER host_sources EXCLUDE REGEX "^src/(core|crypto|cli)/")
add_library(zircon_host STATIC ${host_sources} ${WEB_SOURCE})
target_compile_definitions(zircon_host PUBLIC _GNU_SOURCE)
target_link_libraries(zircon_host PUBLIC zircon_core Threads::Threads csv m)

file(GLOB cli_sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} src/cli/*.c)
list(REMOVE_ITEM cli_sources src/cli/main.c)
add_library(zircon_cli OBJECT ${cli_sources})
target_link_libraries(zircon_cli PUBLIC zircon_host)

add_executable(zircon src/cli/main.c)
target_link_libraries(zircon PRIVATE zircon_cli)

add_subdirectory(packaging)

if(ZIRCON_TESTS)
  enable_testing()
  add_library(rig STATIC tests/unit/rig.c)
  target_link_libraries(rig PUBLIC zircon_host cmocka)
  file(GLOB unit_tests CONFIGURE_DEPENDS tests/unit/test_*.c)
  foreach(source ${unit_tests})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE rig)
    add_test(NAME ${name} COMMAND ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  endforeach()
  add_subdirectory(tests/firmware)
  add_subdirectory(tests/search)
endif()

if(ZIRCON_MEASURE)
  add_subdirectory(bench)
  add_subdirectory(evaluation)
endif()

if(ZIRCON_FUZZ)
  add_subdirectory(tests/fuzz)
endif()
