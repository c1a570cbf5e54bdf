/* Frames in from a file, a pipe or an interface; chosen frames out as pcap. */
#ifndef ZIRCON_FILTER_CAPTURE_H
#define ZIRCON_FILTER_CAPTURE_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

struct capture;

struct capture_options {
    const char *interface; /* to listen on; if NULL, `input` is read */
    const char *input;     /* "-" is standard input */
    const char *output;    /* "-" is standard output */
};

/* The bytes last until the next frame is read. */
struct captured_frame {
    int link; /* a DLT_ value */
    const uint8_t *bytes;
    size_t size;
    int64_t time_ms;
};

enum capture_step {
    CAPTURE_FRAME,
    CAPTURE_IDLE, /* an interface has been quiet for a moment */
    CAPTURE_END,  /* of the input; or an error, SIGINT or SIGTERM */
};

struct capture *capture_open(const struct capture_options *options, struct error *error);

enum capture_step capture_next(struct capture *capture, struct captured_frame *frame);

/* Writes the frame that was read last, with `bytes` as its content. */
void capture_write(struct capture *capture, const uint8_t *bytes);

/* Frames that the kernel had to drop because they were not read in time. */
uint64_t capture_missed(struct capture *capture);

/* Writes out what is pending. False if reading or writing failed at any point. */
bool capture_close(struct capture *capture, struct error *error);

#endif
