/* All that the example needs of a board. A port to another one replaces board.c and board.ld. */

#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The milliseconds since the reset. */
uint32_t board_now(void);

/* Takes bytes that the serial port has received, and returns how many. */
size_t board_receive(uint8_t *buffer, size_t size);

/* Gives the serial port as many bytes as it takes at once, and returns how many. */
size_t board_send(const uint8_t *bytes, size_t length);

/* Sleeps for up to a millisecond, and less if bytes pile up. */
void board_sleep(void);

/* Fills `bytes` with secret randomness. */
bool board_entropy(void *context, uint8_t *bytes, size_t length);

void board_log(const char *text);

/* The most bytes of the stack that have been in use. */
size_t board_stack_peak(void);

/* Logs a fault, and resets the board. */
_Noreturn void board_fault(void);

#endif
