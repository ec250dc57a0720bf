/* The memory of qemu's board mps2-an386. The firmware has no initialised variables. */
ENTRY(reset)
SECTIONS
{
    .text 0 : { KEEP(*(.vectors)) *(.text*) *(.rodata*) }
    .bss 0x20000000 : { *(.bss*) *(COMMON) }
    stack_top = 0x20100000;
}
