/* STM32F103REY. The stack comes first in RAM: it then overflows into a fault, not into the data. */
ENTRY(mm_m3_on_reset)

MEMORY
{
    flash (rx) : ORIGIN = 0x08000000, LENGTH = 512K
    ram (rw) : ORIGIN = 0x20000000, LENGTH = 64K
}

SECTIONS
{
    .text : {
        KEEP(*(.vectors))
        KEEP(*(.tag))
        *(.text .text.* .rodata .rodata.*)
        . = ALIGN(4);
    } > flash

    .stack (NOLOAD) : {
        mm_stack_bottom = .;
        . += 4K;
        mm_stack_top = .;
        . += 512;
        mm_fault_stack_top = .;
    } > ram

    .data : {
        mm_data_start = .;
        *(.data .data.*)
        mm_data_end = .;
    } > ram AT > flash
    mm_data_load = LOADADDR(.data);

    .bss (NOLOAD) : {
        mm_bss_start = .;
        *(.bss .bss.* COMMON)
        mm_bss_end = .;
    } > ram AT > ram

    /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.*) }
}
