/* Arm's MPS2 board with the AN385 image, a Cortex-M3, as QEMU emulates it. */

#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))

#define CLOCK_HZ 25000000
#define BAUD 115200

#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_CLEAR_INTERRUPT REGISTER(0x4000400c)
#define UART_DIVIDER REGISTER(0x40004010)
enum { UART_TX_FULL = 1, UART_RX_FULL = 2 };
enum { UART_TX_ENABLE = 1, UART_RX_ENABLE = 2, UART_RX_INTERRUPT_ENABLE = 8 };
enum { UART_RX_INTERRUPT = 2 };
enum { UART_RX_IRQ = 1 << 0 };

/* A counter that goes up once every PRESCALE + 1 cycles. */
#define COUNTER REGISTER(0x40028018)
#define COUNTER_PRESCALE REGISTER(0x4002801c)

#define SYSTICK_CONTROL REGISTER(0xe000e010)
#define SYSTICK_RELOAD REGISTER(0xe000e014)
enum { SYSTICK_INTERRUPT_FROM_CLOCK = 7 };
#define NVIC_ENABLE REGISTER(0xe000e100)
#define NVIC_SET_PENDING REGISTER(0xe000e200)
#define RESET_CONTROL REGISTER(0xe000ed0c)
enum { RESET_REQUEST = 0x05fa0004 };

/* Requests to the debugger or emulator, which Arm calls semihosting. */
enum { HOST_OPEN = 1, HOST_CLOSE = 2, HOST_WRITE_TEXT = 4, HOST_READ = 6 };
enum { HOST_READ_BINARY = 1 };

/* The stack is filled with this at the start, so that its use can be measured. */
#define UNUSED_STACK 0x5a7a6a17

/* The linker script sets these. */
extern uint32_t stack_bottom[], stack_top[], data_start[], data_end[], data_image[], bss_start[], bss_end[];

int main(void);

/* What has been received and not yet taken. The indices wrap round with the array. */
static volatile uint8_t received[256], received_in, received_out;

/* These only end a sleep. An emulator on a busy machine misses some, so they do not tell the time. */
static volatile uint8_t ticks;

uint32_t board_now(void) {
    return COUNTER;
}

/* While the queue is full, the byte stays in the UART. */
static void uart_interrupt(void) {
    UART_CLEAR_INTERRUPT = UART_RX_INTERRUPT;
    while ((UART_STATE & UART_RX_FULL) && (uint8_t)(received_in + 1) != received_out) {
        received[received_in] = UART_DATA;
        received_in++;
    }
}

size_t board_receive(uint8_t *buffer, size_t size) {
    size_t count = 0;
    while (count < size && received_out != received_in) {
        buffer[count++] = received[received_out];
        received_out++;
    }
    if (UART_STATE & UART_RX_FULL) {
        NVIC_SET_PENDING = UART_RX_IRQ;
    }
    return count;
}

size_t board_send(const uint8_t *bytes, size_t length) {
    size_t count = 0;
    while (count < length && !(UART_STATE & UART_TX_FULL)) {
        UART_DATA = bytes[count++];
    }
    return count;
}

void board_sleep(void) {
    uint8_t start = ticks;
    while (ticks == start && (uint8_t)(received_in - received_out) < sizeof received / 2) {
        __asm__ volatile("wfi");
    }
}

static int32_t ask_host(uint32_t request, const void *argument) {
    register uint32_t r0 __asm__("r0") = request;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return (int32_t)r0;
}

/* This board has no random number generator, so it borrows the emulator's. A real one must use its own. */
bool board_entropy(void *context, uint8_t *bytes, size_t length) {
    (void)context;
    static const char path[] = "/dev/urandom";
    int32_t file = ask_host(HOST_OPEN, (uint32_t[]){(uint32_t)path, HOST_READ_BINARY, sizeof path - 1});
    if (file < 0) {
        return false;
    }
    int32_t missing = ask_host(HOST_READ, (uint32_t[]){file, (uint32_t)bytes, length});
    ask_host(HOST_CLOSE, &file);
    return missing == 0;
}

void board_log(const char *text) {
    ask_host(HOST_WRITE_TEXT, text);
}

size_t board_stack_peak(void) {
    const uint32_t *word = stack_bottom;
    while (*word == UNUSED_STACK) {
        word++;
    }
    return (uintptr_t)stack_top - (uintptr_t)word;
}

_Noreturn void board_fault(void) {
    board_log("board: fault\n");
    RESET_CONTROL = RESET_REQUEST;
    for (;;) {
    }
}

static void tick(void) {
    ticks++;
}

_Noreturn void reset(void) {
    uint32_t *stack_pointer;
    __asm__("mov %0, sp" : "=r"(stack_pointer));
    for (volatile uint32_t *word = stack_bottom; word < stack_pointer; word++) {
        *word = UNUSED_STACK;
    }
    for (uint32_t *word = data_start, *image = data_image; word < data_end;) {
        *word++ = *image++;
    }
    for (uint32_t *word = bss_start; word < bss_end; word++) {
        *word = 0;
    }

    COUNTER_PRESCALE = CLOCK_HZ / 1000 - 1;
    SYSTICK_RELOAD = CLOCK_HZ / 1000 - 1;
    SYSTICK_CONTROL = SYSTICK_INTERRUPT_FROM_CLOCK;
    UART_DIVIDER = CLOCK_HZ / BAUD;
    UART_CONTROL = UART_TX_ENABLE | UART_RX_ENABLE | UART_RX_INTERRUPT_ENABLE;
    /* QEMU's UART receives only after it has been read once. */
    (void)UART_DATA;
    NVIC_ENABLE = UART_RX_IRQ;

    main();
    board_fault();
}

/* The other faults are not enabled, and so arrive as a hard fault. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*non_maskable)(void), (*hard_fault)(void), (*unused[11])(void);
    void (*tick)(void), (*uart_received)(void);
} vectors = {stack_top, reset, board_fault, board_fault, {0}, tick, uart_interrupt};
