/* Serves one transfer after another, and sends back what it receives. */

#include "board.h"
#include "sayagain.h"

#ifndef MEMORY
#define MEMORY SAYAGAIN_MEMORY_FAST
#endif

/* `device/build` makes this from a key file. */
extern const uint8_t link_key[SAYAGAIN_KEY_BYTES];

static uint8_t memory[MEMORY];
static sayagain_link *link;

/* Bytes that have been taken from one place, and of which the next has taken those before `start`. */
typedef struct {
    size_t start, end;
} span;

static uint8_t for_line[64], for_peer[256];
static span line_span, peer_span;

/* Moves bytes between the serial port and the library. Returns whether more are waiting. */
static bool serve_line(void) {
    uint8_t arrived[64];
    size_t count = board_receive(arrived, sizeof arrived);
    sayagain_input(link, board_now(), arrived, count);

    if (line_span.start == line_span.end && sayagain_deadline(link, board_now()) == 0) {
        int32_t length = sayagain_output(link, board_now(), for_line, sizeof for_line);
        line_span = (span){0, length > 0 ? length : 0};
    }
    line_span.start += board_send(for_line + line_span.start, line_span.end - line_span.start);
    return count == sizeof arrived || line_span.start < line_span.end;
}

/* Writes back what can be read, for as long as there is room. */
static void echo(void) {
    for (;;) {
        if (peer_span.start == peer_span.end) {
            int32_t length = sayagain_read(link, for_peer, sizeof for_peer);
            if (length == SAYAGAIN_END) {
                /* Firmware that stores the data confirms only once it is safely in flash. */
                sayagain_confirm(link);
                sayagain_close(link);
            }
            if (length <= 0) {
                return;
            }
            peer_span = (span){0, length};
        }
        int32_t taken = sayagain_write(link, for_peer + peer_span.start, peer_span.end - peer_span.start);
        if (taken <= 0) {
            return;
        }
        peer_span.start += taken;
    }
}

static void log_number(const char *label, size_t number) {
    char digits[11] = {0}, *first = &digits[10];
    do {
        *--first = '0' + number % 10;
    } while (number /= 10);
    board_log(label);
    board_log(first);
}

static void log_status(int32_t status) {
    sayagain_info info;
    board_log("board: ");
    board_log(sayagain_status_name(status));
    if (sayagain_describe(link, &info) == SAYAGAIN_OK) {
        log_number("; window ", info.window);
        log_number(", buffer used ", info.memory_peak);
        log_number(", stack used ", board_stack_peak());
    }
    board_log("\n");
}

int main(void) {
    const sayagain_config config = {
        .key = link_key,
        .entropy = board_entropy,
        .fault = board_fault,
        .mode = SAYAGAIN_SEND_AND_RECEIVE,
    };
    int32_t status = sayagain_start(&link, &config, memory, sizeof memory, board_now());
    log_status(status);
    while (status != SAYAGAIN_OK) {
        board_sleep();
    }

    for (;;) {
        bool is_busy = serve_line();
        echo();
        int32_t state = sayagain_state(link);
        if (state == SAYAGAIN_DONE || state < 0) {
            log_status(state);
            sayagain_next(link, board_now());
            peer_span = (span){0, 0};
        } else if (!is_busy && sayagain_deadline(link, board_now()) > 0) {
            board_sleep();
        }
    }
}
