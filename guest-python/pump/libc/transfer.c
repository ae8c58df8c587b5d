// Reading, writing and seeking.
//
// libc gives a file one stream to read and another to write, each with a position of its own, and
// moves only as much as the host takes in one call. So a description keeps the one position, and
// all goes through `pread` and `pwrite`.
#include <fcntl.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "descriptions.h"

// The native host reads no more than this at once. Less than this means that the file has ended.
enum { FULL_READ_BYTES = 64 << 10 };
// The host limits the bytes of one call.
enum { WRITE_BYTES = 1 << 20 };
enum { ENTROPY_BYTES = 256 };

// The names under which both runtimes have `lseek` and `getentropy`.
off_t __lseek(int, off_t, int);
int __getentropy(void *, size_t);

static size_t smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

static bool is_within_offsets(off_t offset, size_t size) {
    return offset >= 0 && offset <= INT64_MAX - size;
}

static bool examine(Description *description) {
    if (description->kind != UNEXAMINED) return true;
    struct stat status;
    if (fstat(description->backing, &status) < 0) return false;
    description->kind = S_ISDIR(status.st_mode) ? FOLDER : REGULAR_FILE;
    return true;
}

static ssize_t read_file(int backing, char *buffer, size_t size, off_t offset) {
    size_t done = 0;
    while (done < size) {
        ssize_t count = pread(backing, buffer + done, size - done, offset + done);
        if (count < 0) return -1;
        done += count;
        if (count < FULL_READ_BYTES) break;
    }
    return done;
}

static ssize_t read_random(char *buffer, size_t size) {
    for (size_t done = 0; done < size; done += ENTROPY_BYTES) {
        if (__getentropy(buffer + done, smaller(size - done, ENTROPY_BYTES)) < 0) return -1;
    }
    return size;
}

static ssize_t read_at(Description *description, char *buffer, size_t size, off_t offset) {
    // The standard runtime's `pread` uses a stray pointer if the host refuses, so these come first.
    if (!is_within_offsets(offset, size)) return fail(EINVAL);
    if (!(description->flags & O_RDONLY)) return fail(EBADF);
    if (!examine(description)) return -1;
    switch (description->kind) {
    case REGULAR_FILE:
        return read_file(description->backing, buffer, size, offset);
    case NULL_DEVICE:
        return 0;
    case ZERO_DEVICE:
        __builtin_memset(buffer, 0, size);
        return size;
    case RANDOM_DEVICE:
        return read_random(buffer, size);
    default:
        return fail(EISDIR);
    }
}

static bool write_piece(int backing, const char *bytes, size_t size, off_t offset) {
    size_t done = 0;
    while (done < size) {
        ssize_t count = pwrite(backing, bytes + done, size - done, offset + done);
        if (count < 0) return false;
        done += count;
    }
    return true;
}

// Sets `offset` to where the bytes went. Like Linux, this appends whatever offset was asked for.
static ssize_t write_at(Description *description, const char *bytes, size_t size, off_t *offset) {
    if (!is_within_offsets(*offset, size)) return fail(EINVAL);
    if (!(description->flags & O_WRONLY)) return fail(EBADF);
    if (is_device(description) || size == 0) return size;
    if (description->flags & O_APPEND) {
        off_t end = __lseek(description->backing, 0, SEEK_END);
        if (end < 0) return -1;
        *offset = end;
    }
    // The last piece goes first. The quota counts a file up to its end, so if there is no room for
    // all of the bytes, none is written.
    size_t left = size;
    while (left > 0) {
        size_t piece = smaller(left, WRITE_BYTES);
        left -= piece;
        if (!write_piece(description->backing, bytes + left, piece, *offset + left)) return -1;
    }
    return size;
}

static ssize_t write_stream(int backing, const char *bytes, size_t size) {
    size_t done = 0;
    do {
        ssize_t count = write(backing, bytes + done, size - done);
        if (count <= 0) return done > 0 ? (ssize_t)done : count;
        done += count;
    } while (done < size);
    return done;
}

// The description, unless the descriptor is a stream or is closed. libc deals with those.
static Description *seekable(int descriptor) {
    Description *description = description_of(descriptor);
    return description && description->kind != STREAM ? description : NULL;
}

static int refuse_offset(int descriptor) {
    struct stat status;
    return fail(fstat(backing_of(descriptor), &status) < 0 ? EBADF : ESPIPE);
}

ssize_t wrap_read(int descriptor, void *buffer, size_t size) {
    Description *description = seekable(descriptor);
    if (!description) return read(backing_of(descriptor), buffer, size);
    ssize_t count = read_at(description, buffer, size, description->position);
    if (count > 0) description->position += count;
    return count;
}

ssize_t wrap_write(int descriptor, const void *bytes, size_t size) {
    Description *description = seekable(descriptor);
    if (!description) return write_stream(backing_of(descriptor), bytes, size);
    off_t offset = description->position;
    ssize_t count = write_at(description, bytes, size, &offset);
    if (count > 0) description->position = offset + count;
    return count;
}

ssize_t wrap_pread(int descriptor, void *buffer, size_t size, off_t offset) {
    Description *description = seekable(descriptor);
    return description ? read_at(description, buffer, size, offset) : refuse_offset(descriptor);
}

ssize_t wrap_pwrite(int descriptor, const void *bytes, size_t size, off_t offset) {
    Description *description = seekable(descriptor);
    return description ? write_at(description, bytes, size, &offset) : refuse_offset(descriptor);
}

// C's `FILE` reads with this, and writes with the next.
ssize_t wrap_readv(int descriptor, const struct iovec *parts, int part_count) {
    ssize_t done = 0;
    for (int i = 0; i < part_count; i++) {
        ssize_t count = wrap_read(descriptor, parts[i].iov_base, parts[i].iov_len);
        if (count < 0) return done > 0 ? done : -1;
        done += count;
        if ((size_t)count < parts[i].iov_len) break;
    }
    return done;
}

ssize_t wrap_writev(int descriptor, const struct iovec *parts, int part_count) {
    ssize_t done = 0;
    for (int i = 0; i < part_count; i++) {
        ssize_t count = wrap_write(descriptor, parts[i].iov_base, parts[i].iov_len);
        if (count < 0) return done > 0 ? done : -1;
        done += count;
        if ((size_t)count < parts[i].iov_len) break;
    }
    return done;
}

static off_t origin_of(Description *description, int whence) {
    switch (whence) {
    case SEEK_SET:
        return 0;
    case SEEK_CUR:
        return description->position;
    case SEEK_END:
        return __lseek(description->backing, 0, SEEK_END);
    default:
        return fail(EINVAL);
    }
}

off_t wrap___lseek(int descriptor, off_t offset, int whence) {
    Description *description = seekable(descriptor);
    if (!description) return refuse_offset(descriptor);
    if (is_device(description)) return 0;
    off_t origin = origin_of(description, whence);
    if (origin < 0) return -1;
    off_t position;
    if (__builtin_add_overflow(origin, offset, &position) || position < 0) return fail(EINVAL);
    description->position = position;
    return position;
}

off_t wrap___wasilibc_tell(int descriptor) {
    return wrap___lseek(descriptor, 0, SEEK_CUR);
}
