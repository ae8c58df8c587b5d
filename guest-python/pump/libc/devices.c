#include "devices.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

int wrap_fstat(int descriptor, struct stat *status);

struct Device {
    char path[16];
    Kind kind;
    // For the kind STREAM, the descriptor that it stands for.
    int stream;
};

static const Device DEVICES[] = {
    {.path = "/dev/null", .kind = NULL_DEVICE},
    {.path = "/dev/zero", .kind = ZERO_DEVICE},
    {.path = "/dev/random", .kind = RANDOM_DEVICE},
    {.path = "/dev/urandom", .kind = RANDOM_DEVICE},
    {.path = "/dev/stdin", .kind = STREAM, .stream = STDIN_FILENO},
    {.path = "/dev/stdout", .kind = STREAM, .stream = STDOUT_FILENO},
    {.path = "/dev/stderr", .kind = STREAM, .stream = STDERR_FILENO},
};

const Device *device_at(const char *path) {
    for (size_t i = 0; i < sizeof DEVICES / sizeof(Device); i++) {
        if (strcmp(path, DEVICES[i].path) == 0) return &DEVICES[i];
    }
    return NULL;
}

int device_open(const Device *device, int flags) {
    if (flags & O_CREAT && flags & O_EXCL) return fail(EEXIST);
    if (flags & O_DIRECTORY) return fail(ENOTDIR);
    if (device->kind == STREAM) return duplicate(device->stream);
    return describe_device(device->kind, flags);
}

int device_stat(const Device *device, struct stat *status) {
    if (device->kind == STREAM) return wrap_fstat(device->stream, status);
    device_describe(device->kind, status);
    return 0;
}

void device_describe(Kind kind, struct stat *status) {
    *status = (struct stat){.st_ino = kind, .st_nlink = 1, .st_mode = S_IFCHR | 0666};
}
