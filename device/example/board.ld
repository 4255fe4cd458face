/* The board has far more memory. These lengths make the link fail if the example outgrows them. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 96K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 32K
}

STACK_SIZE = 6784;

ENTRY(reset)

SECTIONS
{
    .text : {
        KEEP(*(.vectors))
        *(.text*)
        *(.rodata*)
        . = ALIGN(4);
    } > FLASH

    /* The stack comes first, so that an overflow runs off the start of RAM and faults. */
    .stack (NOLOAD) : {
        stack_bottom = .;
        . += STACK_SIZE;
        stack_top = .;
    } > RAM

    .data : ALIGN(4) {
        data_start = .;
        *(.data*)
        . = ALIGN(4);
        data_end = .;
    } > RAM AT > FLASH
    data_image = LOADADDR(.data);

    .bss (NOLOAD) : ALIGN(4) {
        bss_start = .;
        *(.bss*)
        . = ALIGN(4);
        bss_end = .;
    } > RAM

    /DISCARD/ : { *(.ARM.exidx*) *(.ARM.extab*) }
}
