# What `make install` and `make deb` hold beside the library, whose rules are in cmake/.

add_executable(manual EXCLUDE_FROM_ALL manual.c)
target_link_libraries(manual PRIVATE zircon_cli)

set(here ${CMAKE_CURRENT_BINARY_DIR})
add_custom_command(OUTPUT completion.bash
  COMMAND ${CMAKE_COMMAND} -E remove_directory man1
  COMMAND ${CMAKE_COMMAND} -E make_directory man1
  COMMAND manual man1 completion.bash
  COMMAND gzip -9nr man1
  DEPENDS manual)
add_custom_target(installable ALL DEPENDS completion.bash zircon zircon_library)

function(add_service command operand description hidden)
  configure_file(zircon.service.in zircon-${command}.service @ONLY)
  install(FILES ${here}/zircon-${command}.service DESTINATION lib/systemd/system)
endfunction()
set(home /var/lib/zircon)
foreach(node relay source)
  set(${node}_files "-${home}/${node}.key -${home}/${node}.spool -${home}/${node}.spool-journal")
endforeach()
add_service(gateway ${home}/net "Zircon gateway" "${relay_files} ${source_files}")
add_service(relay ${home}/relay.key "Zircon relay" "-${home}/net ${source_files}")
add_service(send ${home}/source.key "Zircon source" "-${home}/net ${relay_files}")

install(TARGETS zircon)
install(DIRECTORY ${here}/man1 TYPE MAN)
install(FILES ${here}/completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
  RENAME zircon)
install(FILES ../README.md zircon.ini TYPE DOC OPTIONAL)
install(FILES ../LICENSE TYPE DOC RENAME copyright)
install(DIRECTORY ../docs TYPE DOC)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Zircon project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "proof of origin, integrity and path for sensor readings")
set(CPACK_PACKAGE_DESCRIPTION "The zircon program (source, relay, gateway, audit and simulator),
and the freestanding C library for devices.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS passwd)
file(GLOB CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA debian/*)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
