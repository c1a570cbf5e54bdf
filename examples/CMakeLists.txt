# Copy this directory, put in the s1.h that `zircon enroll DIR s1 --one-way --header` wrote, and run
# cmake -S . -B build [-DZIRCON_REPOSITORY=URL] && cmake --build build
cmake_minimum_required(VERSION 3.16)
project(sensor LANGUAGES C)

set(ZIRCON_REPOSITORY "" CACHE STRING "Fetch Zircon from here, instead of using the installed one")

if(ZIRCON_REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(zircon GIT_REPOSITORY "${ZIRCON_REPOSITORY}" GIT_TAG main)
  FetchContent_MakeAvailable(zircon)
else()
  find_package(zircon 1.0 REQUIRED)
endif()

add_executable(sensor sensor.c device.c)
target_link_libraries(sensor PRIVATE zircon::zircon)
