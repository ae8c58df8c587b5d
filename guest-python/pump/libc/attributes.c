// The other calls that take a descriptor. Most only need to find what backs it.
#include <fcntl.h>
#include <stdarg.h>
#include <unistd.h>

#include "devices.h"
#include "permissions.h"

// The commands that we add to `fcntl`, for calls that libc lacks. woma_platform/files.py has the
// same numbers.
enum { DUPLICATE = 100, DUPLICATE_TO, SET_PERMISSIONS, SET_CREATION_MASK };
enum { CHANGEABLE_FLAGS = O_APPEND | O_NONBLOCK };

static bool refers_to_device(int descriptor) {
    Description *description = description_of(descriptor);
    return description && is_device(description);
}

int wrap_fstat(int descriptor, struct stat *status) {
    Description *description = description_of(descriptor);
    if (refers_to_device(descriptor)) {
        device_describe(description->kind, status);
        return 0;
    }
    if (fstat(backing_of(descriptor), status) < 0) return -1;
    permissions_fill(status);
    // Python asks this of every file that it opens, which spares the first read from asking.
    if (description && description->kind == UNEXAMINED) {
        description->kind = S_ISDIR(status->st_mode) ? FOLDER : REGULAR_FILE;
    }
    return 0;
}

int wrap_ftruncate(int descriptor, off_t size) {
    Description *description = description_of(descriptor);
    if (description && (is_device(description) || !(description->flags & O_WRONLY))) {
        return fail(EINVAL);
    }
    return ftruncate(backing_of(descriptor), size);
}

int wrap_fsync(int descriptor) {
    return refers_to_device(descriptor) ? fail(EINVAL) : fsync(backing_of(descriptor));
}

int wrap_fdatasync(int descriptor) {
    return refers_to_device(descriptor) ? fail(EINVAL) : fdatasync(backing_of(descriptor));
}

int wrap_futimens(int descriptor, const struct timespec times[2]) {
    return refers_to_device(descriptor) ? 0 : futimens(backing_of(descriptor), times);
}

int wrap_posix_fadvise(int descriptor, off_t offset, off_t size, int advice) {
    if (refers_to_device(descriptor)) return 0;
    return posix_fadvise(backing_of(descriptor), offset, size, advice);
}

static int set_permissions(int descriptor, mode_t permissions) {
    if (refers_to_device(descriptor)) return fail(EPERM);
    struct stat status;
    if (fstat(backing_of(descriptor), &status) < 0) return -1;
    // A file without a name would never be forgotten.
    return status.st_nlink == 0 ? 0 : permissions_set(&status, permissions);
}

static int control(int descriptor, int command, int argument) {
    switch (command) {
    case DUPLICATE:
        return duplicate(descriptor);
    case DUPLICATE_TO:
        return duplicate_to(descriptor, argument);
    case SET_PERMISSIONS:
        return set_permissions(descriptor, argument);
    case SET_CREATION_MASK:
        return permissions_set_mask(argument);
    }
    Description *description = description_of(descriptor);
    if (!description) return fcntl(backing_of(descriptor), command, argument);
    switch (command) {
    case F_GETFL:
        return description->flags & (O_ACCMODE | CHANGEABLE_FLAGS);
    case F_SETFL:
        description->flags &= ~CHANGEABLE_FLAGS;
        description->flags |= argument & CHANGEABLE_FLAGS;
        return 0;
    default:
        return fcntl(descriptor, command, argument);
    }
}

int wrap_fcntl(int descriptor, int command, ...) {
    bool has_argument = command != F_GETFD && command != F_GETFL;
    va_list arguments;
    va_start(arguments, command);
    int argument = has_argument ? va_arg(arguments, int) : 0;
    va_end(arguments);
    return control(descriptor, command, argument);
}
