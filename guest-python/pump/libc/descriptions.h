// What each file descriptor refers to.
//
// This folder is grafted onto the libc of both runtimes, as woma_science/graft.py describes. So
// `wrap_read` takes the place of `read` for every caller, and `read` here is libc's own. A function
// that can fail does so as libc's do, and sets `errno`.
#pragma once

#include <errno.h>
#include <stdbool.h>
#include <sys/types.h>

typedef enum {
    // A file or a folder. The host is asked which only when it matters.
    UNEXAMINED,
    REGULAR_FILE,
    FOLDER,
    // Standard input, output or error.
    STREAM,
    NULL_DEVICE,
    ZERO_DEVICE,
    RANDOM_DEVICE,
} Kind;

// POSIX's "open file description", which the duplicates of a descriptor share.
typedef struct {
    Kind kind;
    int flags;
    off_t position;
    // The descriptor by which libc knows it, or -1 for a device.
    int backing;
    int references;
} Description;

static inline int fail(int code) {
    errno = code;
    return -1;
}

static inline bool is_device(const Description *description) {
    return description->backing < 0;
}

// NULL if the descriptor is closed, or is one that libc opened by itself.
Description *description_of(int descriptor);
// What to pass to libc in place of `descriptor`. It is -1, which libc refuses, if there is nothing.
int backing_of(int descriptor);

// Takes over a descriptor that libc has just opened, and returns it.
int describe_file(int descriptor, int flags);
// These return the new descriptor.
int describe_device(Kind kind, int flags);
int duplicate(int descriptor);
int duplicate_to(int descriptor, int target);
