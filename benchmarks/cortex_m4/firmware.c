/* Firmware for qemu's board mps2-an386. It replays a recorded loop to the controller "plant",
 * and prints each step's clock ticks and the bits of its move, then the bytes of stack used. */
#include <stdint.h>
#include <string.h>

#include "plant.h"
#include "recording.h" /* SAMPLES rows of {y, reference, applied} */

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define FPU_ACCESS REGISTER(0xE000ED88)
#define TICK_CONTROL REGISTER(0xE000E010)
#define TICK_RELOAD REGISTER(0xE000E014)
#define TICK_VALUE REGISTER(0xE000E018) /* counts down */
#define TICK_MASK 0xFFFFFFu
#define UNUSED 0xA5A5A5A5u
#define WATCHED_WORDS 8192

enum { WRITE_TEXT = 0x04, EXIT = 0x18, APPLICATION_EXIT = 0x20026 }; /* semihosting */

extern uint32_t stack_top;
plant_mpc controller;

static void ask_host(int operation, const void *argument)
{
    register int r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

static void print_hex(uint32_t value)
{
    static char text[10];
    for (int i = 0; i < 8; ++i)
        text[i] = "0123456789abcdef"[value >> (28 - 4 * i) & 15];
    text[8] = '\n';
    text[9] = 0;
    ask_host(WRITE_TEXT, text);
}

__attribute__((noinline)) static void replay(void)
{
    volatile uint32_t *top, *word;

    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (word = top - WATCHED_WORDS; word < top; ++word)
        *word = UNUSED;
    plant_mpc_init(&controller);
    for (int t = 0; t < SAMPLES; ++t) {
        const plant_real *const row = recording[t];
        plant_real u;
        uint32_t bits;
        const uint32_t before = TICK_VALUE;
        plant_mpc_step(&controller, row, row + 1, NULL, row + 2, &u);
        print_hex((before - TICK_VALUE) & TICK_MASK);
        memcpy(&bits, &u, sizeof bits);
        print_hex(bits);
    }
    for (word = top - WATCHED_WORDS; *word == UNUSED; ++word)
        continue;
    print_hex((uint32_t)(top - word) * sizeof *word);
}

void reset(void)
{
    FPU_ACCESS |= 0xFu << 20;
    TICK_RELOAD = TICK_MASK;
    TICK_CONTROL = 5; /* on, at the processor's clock */
    replay();
    ask_host(EXIT, (const void *)APPLICATION_EXIT);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*start)(void);
} vectors = {&stack_top, reset};
