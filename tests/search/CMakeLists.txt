# The search has its own copy of the gateway. Its tables are small, so that short floods fill them
# and a start is fast, and it loads from the ledger in disk.c.
file(GLOB gateway_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/gateway/*.c)
add_library(small_gateway OBJECT ${gateway_sources})
set_target_properties(small_gateway PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
target_link_libraries(small_gateway PRIVATE zircon_host)
target_compile_definitions(small_gateway PRIVATE FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION)
foreach(name head scan nodes pages records)
  target_compile_options(small_gateway PRIVATE "-Dledger_${name}(...)=disk_${name}(__VA_ARGS__)")
endforeach()

file(GLOB search_sources CONFIGURE_DEPENDS *.c)
add_executable(search ${search_sources})
target_link_libraries(search PRIVATE small_gateway zircon_host)

file(GLOB scripts CONFIGURE_DEPENDS scripts/*.txt)
add_test(NAME search_scripts COMMAND search ${scripts})
add_test(NAME search COMMAND search --count 2000)
