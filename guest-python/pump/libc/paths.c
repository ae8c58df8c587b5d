// The calls that take a path. They find the devices, and keep permissions in step with the files.
#include <fcntl.h>
#include <stdarg.h>
#include <unistd.h>

#include "devices.h"
#include "permissions.h"

// libc turns every path into one below an open folder, and then calls these.
int __wasilibc_nocwd_openat_nomode(int, const char *, int);
int __wasilibc_nocwd_fstatat(int, const char *, struct stat *, int);
int __wasilibc_nocwd___wasilibc_unlinkat(int, const char *);
int __wasilibc_nocwd___wasilibc_rmdirat(int, const char *);
int __wasilibc_nocwd_renameat(int, const char *, int, const char *);

int wrap___wasilibc_nocwd_openat_nomode(int folder, const char *path, int flags) {
    // transfer.c appends. The scientific runtime's adapter would do so a second time.
    int descriptor = __wasilibc_nocwd_openat_nomode(folder, path, flags & ~O_APPEND);
    return describe_file(descriptor, flags);
}

// A file that was made but whose permissions could not be kept is left with the usual ones.
static void set_permissions(int folder, const char *path, mode_t permissions) {
    struct stat status;
    if (fstatat(folder, path, &status, 0) == 0) permissions_set(&status, permissions);
}

static int open_below(int folder, const char *path, int flags, va_list mode) {
    const Device *device = device_at(path);
    if (device) return device_open(device, flags);

    mode_t usual = permissions_usual(false);
    mode_t permissions = flags & O_CREAT ? permissions_masked(va_arg(mode, mode_t)) : usual;
    struct stat status;
    bool is_new_and_unusual = permissions != usual && fstatat(folder, path, &status, 0) < 0;
    // For these, libc's `openat` would come back here through `open`.
    bool ignores_folder = folder == AT_FDCWD || path[0] == '/';
    int descriptor = ignores_folder ? open(path, flags) : openat(folder, path, flags);
    if (descriptor >= 0 && is_new_and_unusual) set_permissions(folder, path, permissions);
    return descriptor;
}

int wrap_open(const char *path, int flags, ...) {
    va_list mode;
    va_start(mode, flags);
    int descriptor = open_below(AT_FDCWD, path, flags, mode);
    va_end(mode);
    return descriptor;
}

int wrap_openat(int folder, const char *path, int flags, ...) {
    va_list mode;
    va_start(mode, flags);
    int descriptor = open_below(folder, path, flags, mode);
    va_end(mode);
    return descriptor;
}

static void set_folder_permissions(int folder, const char *path, mode_t mode) {
    mode_t permissions = permissions_masked(mode);
    if (permissions != permissions_usual(true)) set_permissions(folder, path, permissions);
}

int wrap_mkdir(const char *path, mode_t mode) {
    if (mkdir(path, mode) < 0) return -1;
    set_folder_permissions(AT_FDCWD, path, mode);
    return 0;
}

int wrap_mkdirat(int folder, const char *path, mode_t mode) {
    if (mkdirat(folder, path, mode) < 0) return -1;
    set_folder_permissions(folder, path, mode);
    return 0;
}

int wrap___wasilibc_nocwd_fstatat(int folder, const char *path, struct stat *status, int flags) {
    if (__wasilibc_nocwd_fstatat(folder, path, status, flags) < 0) return -1;
    permissions_fill(status);
    return 0;
}

int wrap_stat(const char *path, struct stat *status) {
    const Device *device = device_at(path);
    return device ? device_stat(device, status) : stat(path, status);
}

int wrap_lstat(const char *path, struct stat *status) {
    const Device *device = device_at(path);
    return device ? device_stat(device, status) : lstat(path, status);
}

int wrap_access(const char *path, int mode) {
    if (!device_at(path)) return access(path, mode);
    return mode & X_OK ? fail(EACCES) : 0;
}

// Zero if there is no file, or nothing to forget about it.
static ino_t inode_to_forget(int folder, const char *path) {
    if (permissions_are_all_usual()) return 0;
    struct stat status;
    return __wasilibc_nocwd_fstatat(folder, path, &status, 0) == 0 ? status.st_ino : 0;
}

int wrap___wasilibc_nocwd___wasilibc_unlinkat(int folder, const char *path) {
    ino_t removed = inode_to_forget(folder, path);
    if (__wasilibc_nocwd___wasilibc_unlinkat(folder, path) < 0) return -1;
    permissions_forget(removed);
    return 0;
}

int wrap___wasilibc_nocwd___wasilibc_rmdirat(int folder, const char *path) {
    ino_t removed = inode_to_forget(folder, path);
    if (__wasilibc_nocwd___wasilibc_rmdirat(folder, path) < 0) return -1;
    permissions_forget(removed);
    return 0;
}

int wrap___wasilibc_nocwd_renameat(int folder, const char *path, int to_folder, const char *to) {
    ino_t moved = inode_to_forget(folder, path);
    ino_t replaced = inode_to_forget(to_folder, to);
    if (__wasilibc_nocwd_renameat(folder, path, to_folder, to) < 0) return -1;
    if (replaced != moved) permissions_forget(replaced);
    return 0;
}
