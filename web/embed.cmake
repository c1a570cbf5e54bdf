# Builds the live page into the program. Included, it sets WEB_SOURCE to a generated C file and adds
# the rule for it; run as a script, it is that rule.
if(NOT CMAKE_SCRIPT_MODE_FILE)
  file(GLOB web_files CONFIGURE_DEPENDS web/*.html web/*.css web/*.js web/*.svg)
  set(WEB_SOURCE ${CMAKE_BINARY_DIR}/web_files.c)
  add_custom_command(OUTPUT ${WEB_SOURCE}
    COMMAND ${CMAKE_COMMAND} "-DFILES=${web_files}" -DOUTPUT=${WEB_SOURCE}
      -P ${CMAKE_CURRENT_LIST_FILE}
    DEPENDS ${web_files} ${CMAKE_CURRENT_LIST_FILE}
    VERBATIM)
  return()
endif()

set(arrays "")
set(table "")
foreach(path ${FILES})
  get_filename_component(name ${path} NAME)
  string(MAKE_C_IDENTIFIER ${name} array)
  file(READ ${path} hex HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes "${hex}")
  string(REPLACE "0x0a," "0x0a,\n" bytes "${bytes}")
  string(APPEND arrays "static const uint8_t ${array}[] = {\n${bytes}};\n")
  string(APPEND table "    {\"/${name}\", ${array}, sizeof ${array}},\n")
endforeach()
file(WRITE ${OUTPUT} "#include \"http/web_files.h\"\n${arrays}"
  "const struct web_file web_files[] = {\n${table}    {NULL, NULL, 0},\n};\n")
