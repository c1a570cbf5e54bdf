# ns-3 is under the GPL. It is linked into this one program, which is never installed.
find_library(NS3_LR_WPAN ns3-lr-wpan)
find_path(NS3_INCLUDE ns3/lr-wpan-helper.h)
if(NOT NS3_LR_WPAN OR NOT NS3_INCLUDE)
  message(STATUS "ns-3 was not found, so the runs over its radios are left out")
  return()
endif()

enable_language(CXX)
get_directory_property(options COMPILE_OPTIONS)
list(REMOVE_ITEM options -Wstrict-prototypes -Wmissing-prototypes) # they are for C alone
set_directory_properties(PROPERTIES COMPILE_OPTIONS "${options}")

add_executable(ns3_network network.c wpan.cc)
set_target_properties(ns3_network PROPERTIES CXX_STANDARD 20 INTERPROCEDURAL_OPTIMIZATION OFF)
target_link_libraries(ns3_network PRIVATE zircon_host ${NS3_LR_WPAN} ns3-mobility ns3-network
  ns3-core)

if(ZIRCON_TESTS)
  add_test(NAME ns3_network
    COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/check.py $<TARGET_FILE:ns3_network> --small)
  # ns-3 leaves some of its own objects in cycles.
  set_tests_properties(ns3_network PROPERTIES ENVIRONMENT ASAN_OPTIONS=detect_leaks=0)
endif()
