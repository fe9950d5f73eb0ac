# A Cortex-M7 with no operating system, as on qemu's board mps2-an500. The example's arguments, file
# and output go through the debugger, by semihosting.
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR cortex-m7)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_C_FLAGS_INIT "-mcpu=cortex-m7 -mfpu=fpv5-d16 -mfloat-abi=hard -ffunction-sections")
set(CMAKE_EXE_LINKER_FLAGS_INIT
    "--specs=rdimon.specs -Wl,--gc-sections -T \"${CMAKE_CURRENT_LIST_DIR}/memory.ld\"")
set(HIFLOC_BOARD_SOURCES "${CMAKE_CURRENT_LIST_DIR}/startup.c")
