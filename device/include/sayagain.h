/* sayagain: a microcontroller's end of a reliable, authenticated stream over a bad serial line.
 *
 * No call blocks. Each returns a count or a sayagain_status. `now_ms` is a count of milliseconds
 * that may wrap round. A pointer must be null or good for the length that goes with it. Calls must
 * not interrupt each other, even for different links. docs/device.md has the rest.
 */

#ifndef SAYAGAIN_H
#define SAYAGAIN_H

/* `device/header` generates this file from device/src/. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * The length of a key, and of the entropy that is asked for.
 */
#define SAYAGAIN_KEY_BYTES 32

/**
 * The mode for the bare stream, whose peer is a program that uses the Rust library.
 */
#define SAYAGAIN_STREAM 0

/**
 * The mode for transfers from `alice --send`.
 */
#define SAYAGAIN_RECEIVE 1

/**
 * The mode for transfers to `alice --receive`.
 */
#define SAYAGAIN_SEND 2

/**
 * The mode for transfers both ways at once, with `alice --send --receive`.
 */
#define SAYAGAIN_SEND_AND_RECEIVE 3

/**
 * The smallest buffer that `sayagain_start` takes. It gives a window of 512 bytes.
 */
#define SAYAGAIN_MEMORY_MIN 13824

/**
 * The buffer for a window of 4 KiB, which keeps a line of 115200 baud and 50 ms of delay busy.
 */
#define SAYAGAIN_MEMORY_FAST 25344

/**
 * A state, or a reason for failure. A function that counts bytes returns a negative one in place of the count.
 */
enum sayagain_status
#ifdef __cplusplus
  : int32_t
#endif // __cplusplus
 {
    /**
     * The call has done what was asked.
     */
    SAYAGAIN_OK = 0,
    /**
     * No peer has opened a session yet.
     */
    SAYAGAIN_WAITING = 1,
    /**
     * A session is under way.
     */
    SAYAGAIN_OPEN = 2,
    /**
     * The session has succeeded.
     */
    SAYAGAIN_DONE = 3,
    /**
     * All of the peer's data has been read. This is the one negative status that is no error.
     */
    SAYAGAIN_END = -1,
    /**
     * A pointer is null, or a setting is out of range.
     */
    SAYAGAIN_ERROR_ARGUMENT = -2,
    /**
     * The buffer is smaller than `SAYAGAIN_MEMORY_MIN`.
     */
    SAYAGAIN_ERROR_MEMORY = -3,
    /**
     * The source of entropy has failed.
     */
    SAYAGAIN_ERROR_ENTROPY = -4,
    /**
     * The call has interrupted another call to the library.
     */
    SAYAGAIN_ERROR_REENTERED = -5,
    /**
     * The call does not fit the mode, or comes too early or too late in the session.
     */
    SAYAGAIN_ERROR_OUT_OF_TURN = -6,
    /**
     * The peer has another key.
     */
    SAYAGAIN_ERROR_WRONG_KEY = -7,
    /**
     * The peer has no key.
     */
    SAYAGAIN_ERROR_PEER_HAS_NO_KEY = -8,
    /**
     * The peer speaks a version of the format in which it cannot be told to send little at once.
     */
    SAYAGAIN_ERROR_VERSION = -9,
    /**
     * Bytes arrive that make no packet. The peer is at another baud, or on another wire.
     */
    SAYAGAIN_ERROR_GARBLED = -10,
    /**
     * The line clears the top bit of each byte.
     */
    SAYAGAIN_ERROR_SEVEN_BIT = -11,
    /**
     * The peer wants a conversation or a tunnel, or does not send and receive as the mode expects.
     */
    SAYAGAIN_ERROR_MISMATCH = -12,
    /**
     * Nothing has got through for the length of the timeout.
     */
    SAYAGAIN_ERROR_TIMED_OUT = -13,
    /**
     * The peer has opened another session, which `sayagain_next` goes on with.
     */
    SAYAGAIN_ERROR_PEER_RESTARTED = -14,
    /**
     * The peer has given up.
     */
    SAYAGAIN_ERROR_PEER_ABORTED = -15,
    /**
     * This end has given up, with `sayagain_abort`.
     */
    SAYAGAIN_ERROR_ABORTED = -16,
    /**
     * Packets keep arriving that are well formed and not the peer's.
     */
    SAYAGAIN_ERROR_FORGED = -17,
    /**
     * The peer has broken the format.
     */
    SAYAGAIN_ERROR_MALFORMED = -18,
    /**
     * The peer's data is longer than `receive_limit`.
     */
    SAYAGAIN_ERROR_TOO_LARGE = -19,
    /**
     * This end's data is longer than the peer takes.
     */
    SAYAGAIN_ERROR_TOO_LARGE_FOR_PEER = -20,
};
#ifndef __cplusplus
typedef int32_t sayagain_status;
#endif // __cplusplus

/**
 * A device's end of one line. It lives at the start of the buffer, and the heap has the rest.
 */
typedef struct sayagain_link sayagain_link;

/**
 * How a device runs. Only `key` and `entropy` must be set; zero is the default of the rest.
 * Nothing here is referred to after `sayagain_start`, except `fault`.
 */
typedef struct sayagain_config {
    /**
     * The `SAYAGAIN_KEY_BYTES` bytes whose digits stand in the peer's key file.
     */
    const uint8_t *key;
    /**
     * Fills `bytes` with secret randomness that is new at each start, or returns false. It is called once.
     */
    bool (*entropy)(void *context, uint8_t *bytes, size_t length);
    /**
     * Is passed to `entropy`.
     */
    void *context;
    /**
     * Is called if the library finds a bug in itself, and should reset the board. Without it, the call spins.
     */
    void (*fault)(void);
    /**
     * `SAYAGAIN_STREAM`, `SAYAGAIN_RECEIVE`, `SAYAGAIN_SEND` or `SAYAGAIN_SEND_AND_RECEIVE`.
     */
    uint8_t mode;
    /**
     * Has the two ends take turns. If only the peer asks for that, the device follows.
     */
    bool half_duplex;
    /**
     * The longest outage that a session outlasts. The default is 30 seconds.
     */
    uint32_t timeout_ms;
    /**
     * The most bytes that a transfer may bring. By default there is no limit.
     */
    uint32_t receive_limit;
    /**
     * Byte values that are never sent, as the peer's `--avoid` lists them.
     */
    const uint8_t *avoid;
    /**
     * How many of those there are, up to 48.
     */
    size_t avoid_count;
} sayagain_config;

/**
 * Figures about a device and its current session.
 */
typedef struct sayagain_info {
    /**
     * The size of the file that the peer sends. It is -1 until the peer has said so, and for a pipe.
     */
    int64_t incoming_size;
    /**
     * Packets that were repaired, either way.
     */
    uint32_t repaired;
    /**
     * Packets that were lost, either way.
     */
    uint32_t lost;
    /**
     * How many bytes may be on their way in each direction. It follows from the size of the buffer.
     */
    size_t window;
    /**
     * How far into the buffer the library has reached since the start.
     */
    size_t memory_peak;
} sayagain_info;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Sets up a device in `memory`, and stores its handle in `*link`. It then waits for a peer.
 *
 * The buffer needs no alignment, and belongs to the library for as long as the handle is used. A
 * larger one gives a larger window. To stop, wipe the buffer, since it holds keys.
 */
int32_t sayagain_start(struct sayagain_link **link,
                       const struct sayagain_config *config,
                       void *memory,
                       size_t size,
                       uint32_t now_ms);

/**
 * Takes in all of these bytes, which have come off the line.
 */
int32_t sayagain_input(struct sayagain_link *link, uint32_t now_ms, const uint8_t *bytes, size_t length);

/**
 * Fills `buffer` with bytes to put on the line, and returns how many.
 *
 * Call it when the line can take bytes and `sayagain_deadline` has passed. Calling it sooner does no harm.
 */
int32_t sayagain_output(struct sayagain_link *link, uint32_t now_ms, uint8_t *buffer, size_t size);

/**
 * Returns the milliseconds until `sayagain_output` is due. Any other call can bring that forward.
 */
int32_t sayagain_deadline(struct sayagain_link *link, uint32_t now_ms);

/**
 * Fills `buffer` with the peer's data, which has been authenticated, and returns how many bytes.
 *
 * That is 0 while there are none, and `SAYAGAIN_END` after the last. A slow reader holds the peer back.
 */
int32_t sayagain_read(struct sayagain_link *link, uint8_t *buffer, size_t size);

/**
 * Takes as many of these bytes for the peer as there is room for, and returns how many.
 *
 * In a transfer, each call that takes any costs two bytes on the line.
 */
int32_t sayagain_write(struct sayagain_link *link, const uint8_t *bytes, size_t length);

/**
 * Ends this side's data after what has been written. `SAYAGAIN_RECEIVE` needs no such call.
 */
int32_t sayagain_close(struct sayagain_link *link);

/**
 * Says that a transfer's data is stored, after `SAYAGAIN_END`. The sender succeeds only on hearing that.
 */
int32_t sayagain_confirm(struct sayagain_link *link);

/**
 * Gives the session up, and tells the peer so.
 */
int32_t sayagain_abort(struct sayagain_link *link);

/**
 * Returns `SAYAGAIN_WAITING`, `SAYAGAIN_OPEN`, `SAYAGAIN_DONE`, or the error that has ended the session.
 *
 * It gives the last two only once `sayagain_output` has given all of the session's bytes.
 */
int32_t sayagain_state(struct sayagain_link *link);

/**
 * Goes on to the next session, once this one is done or has failed. One that is still open is aborted.
 */
int32_t sayagain_next(struct sayagain_link *link, uint32_t now_ms);

/**
 * Fills in `*info`.
 */
int32_t sayagain_describe(struct sayagain_link *link, struct sayagain_info *info);

/**
 * Returns a few words for a status, such as "wrong key". The pointer is never null, and stays good.
 */
const char *sayagain_status_name(int32_t status);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SAYAGAIN_H */
