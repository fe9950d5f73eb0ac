/* As a part with 2 MB of flash and 512 kB of RAM, at the addresses of qemu's mps2-an500. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 2M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 512K
}

SECTIONS
{
    .text : {
        KEEP(*(.vectors))
        *(.text* .rodata*)
        KEEP(*(.init))
        KEEP(*(.fini))
    } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH
    .init_array : {
        __init_array_start = .;
        KEEP(*(.init_array*))
        __init_array_end = .;
    } > FLASH
    .fini_array : { KEEP(*(.fini_array*)) } > FLASH
    .data : {
        data_start = .;
        *(.data*)
        data_end = .;
    } > RAM AT > FLASH
    data_in_flash = LOADADDR(.data);
    .bss : {
        __bss_start__ = .;
        *(.bss* COMMON)
        __bss_end__ = .;
    } > RAM
    /* From here up is the heap of the C library's stdio. */
    end = .;
    __end__ = .;
    __stack = ORIGIN(RAM) + LENGTH(RAM);
}
