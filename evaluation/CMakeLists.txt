pkg_check_modules(GMP REQUIRED IMPORTED_TARGET gmp)

# Real nodes and the real gateway engine in memory. The benchmarks use it too.
add_library(zircon_testbed STATIC testbed/judge.c testbed/line.c)
target_include_directories(zircon_testbed PUBLIC .)
target_link_libraries(zircon_testbed PUBLIC zircon_host)

file(GLOB scheme_sources CONFIGURE_DEPENDS schemes/*.c)
add_library(zircon_evaluation STATIC ${scheme_sources} air.c claims.c tables.c timing.c
  traffic.c)
target_link_libraries(zircon_evaluation PUBLIC zircon_testbed PkgConfig::GMP)

add_executable(evaluate main.c)
target_link_libraries(evaluate PRIVATE zircon_evaluation)

add_subdirectory(ns3)

if(ZIRCON_TESTS)
  foreach(name test_schemes test_figures)
    add_executable(${name} ${name}.c)
    target_link_libraries(${name} PRIVATE zircon_evaluation cmocka)
    add_test(NAME ${name} COMMAND ${name})
  endforeach()
endif()
