/* MSP430F1611: 48 KB of flash and 10 KB of RAM. */
ENTRY(mm_reset)

MEMORY {
    ram (rw) : ORIGIN = 0x1100, LENGTH = 0x2800
    flash (rx) : ORIGIN = 0x4000, LENGTH = 0xBFE0
    vectors (r) : ORIGIN = 0xFFE0, LENGTH = 0x20
}

SECTIONS {
    .text : { *(.text .text.*) . = ALIGN(2); } > flash
    .rodata : { *(.rodata .rodata.*) . = ALIGN(2); } > flash
    .data : ALIGN(2) {
        __data_start = .;
        *(.data .data.*)
        . = ALIGN(2);
        __data_end = .;
    } > ram AT > flash
    .bss (NOLOAD) : {
        *(.bss .bss.* COMMON)
        . = ALIGN(2);
        __bss_end = .;
    } > ram AT > ram
    .vectors : { KEEP(*(.vectors)) } > vectors

    /* The compiler emits a vector for each handler, but startup.S holds the whole table. */
    /DISCARD/ : { *(__interrupt_vector_*) *(.eh_frame) }
}

__data_load = LOADADDR(.data);
__stack_top = ORIGIN(ram) + LENGTH(ram);
ASSERT(__stack_top - __bss_end >= 768, "less than 768 bytes of RAM are left for the stack")
