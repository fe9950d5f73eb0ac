# hifloc's core as a C11 library, and the example. docs/plugin.md is the guide.
cmake_minimum_required(VERSION 3.18)
project(hifloc VERSION 0.2 LANGUAGES C)
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

option(BUILD_SHARED_LIBS "Build a shared library" OFF)
option(HIFLOC_EXAMPLE "Build the example, which needs an export" ON)
set(HIFLOC_EXPORT "" CACHE PATH "A folder of `hifloc export --c`; by default, the bundled model's")
if(NOT CMAKE_BUILD_TYPE AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
    set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
    # Fused multiply-adds would make the last bits depend on where blocks of frames end.
    add_compile_options(-ffp-contract=off -fno-math-errno)
endif()

file(GLOB sources CONFIGURE_DEPENDS dsp/*.c supervise/*.c detect/*.c locate/*.c io/*.c)
add_library(hifloc ${sources})
add_library(hifloc::hifloc ALIAS hifloc)
target_include_directories(hifloc PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(hifloc PUBLIC m)
set_target_properties(hifloc PROPERTIES
    SOVERSION ${PROJECT_VERSION} PUBLIC_HEADER "hifloc.h;hifloc_locate.h;hifloc_relay.h;hifloc_sv.h")

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/hifloc)
install(TARGETS hifloc EXPORT hifloc-config)
install(EXPORT hifloc-config NAMESPACE hifloc:: DESTINATION ${package_folder})
write_basic_package_version_file(hifloc-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES ${PROJECT_BINARY_DIR}/hifloc-config-version.cmake DESTINATION ${package_folder})

if(NOT HIFLOC_EXAMPLE)
    return()
endif()

# Only this step needs Python. The library never does.
if(HIFLOC_EXPORT)
    set(export ${HIFLOC_EXPORT})
else()
    set(export ${PROJECT_BINARY_DIR}/export)
    find_program(HIFLOC_PROGRAM hifloc HINTS ${PROJECT_SOURCE_DIR}/../.venv/bin)
    execute_process(COMMAND ${HIFLOC_PROGRAM} export --c -o ${export} RESULT_VARIABLE failed)
    if(failed)
        message(WARNING "Building the library alone, since `hifloc export --c` could not be run. "
            "For the example, install hifloc[export], or set HIFLOC_EXPORT to an export's folder.")
        return()
    endif()
endif()
if(NOT EXISTS ${export}/hifloc_model.c)
    message(FATAL_ERROR "${export} has no hifloc_model.c; write it with `hifloc export --c`")
endif()

file(GLOB graphs CONFIGURE_DEPENDS ${export}/hifloc_*.c)
add_library(hifloc_model STATIC ${graphs})
target_include_directories(hifloc_model PUBLIC ${export})
target_link_libraries(hifloc_model PUBLIC hifloc)
# The generator passes arrays of arrays as const, which ISO C allows only from C23.
target_compile_options(hifloc_model PRIVATE $<$<C_COMPILER_ID:GNU>:-Wno-pedantic>)

add_executable(hifloc-example example/main.c example/print.c ${HIFLOC_BOARD_SOURCES})
target_link_libraries(hifloc-example PRIVATE hifloc_model)
