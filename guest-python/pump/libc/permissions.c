#include "permissions.h"

#include <stdlib.h>

#include "descriptions.h"

enum { ALL_BITS = 07777, MASKABLE_BITS = 0777 };
// The user and the group. woma_platform/files.py has the same number.
enum { OWNER = 1000 };

typedef struct {
    ino_t inode;
    mode_t permissions;
} Entry;

// Only the files whose permissions are not the usual ones.
static Entry *entries;
static size_t entry_count, capacity;
static mode_t creation_mask = 022;

// From the end, as the newest files are the most used.
static Entry *find(ino_t inode) {
    for (size_t i = entry_count; i > 0; i--) {
        if (entries[i - 1].inode == inode) return &entries[i - 1];
    }
    return NULL;
}

void permissions_fill(struct stat *status) {
    Entry *entry = find(status->st_ino);
    mode_t permissions = entry ? entry->permissions : permissions_usual(S_ISDIR(status->st_mode));
    status->st_mode = (status->st_mode & ~ALL_BITS) | permissions;
    status->st_uid = OWNER;
    status->st_gid = OWNER;
}

int permissions_set(const struct stat *status, mode_t permissions) {
    permissions &= ALL_BITS;
    permissions_forget(status->st_ino);
    if (permissions == permissions_usual(S_ISDIR(status->st_mode))) return 0;
    if (entry_count == capacity) {
        size_t larger_capacity = 2 * capacity + 8;
        Entry *larger = realloc(entries, larger_capacity * sizeof(Entry));
        if (!larger) return fail(ENOMEM);
        entries = larger;
        capacity = larger_capacity;
    }
    entries[entry_count++] = (Entry){status->st_ino, permissions};
    return 0;
}

void permissions_forget(ino_t inode) {
    Entry *entry = find(inode);
    if (entry) *entry = entries[--entry_count];
}

bool permissions_are_all_usual(void) {
    return entry_count == 0;
}

mode_t permissions_usual(bool is_folder) {
    return is_folder ? 0755 : 0644;
}

mode_t permissions_masked(mode_t mode) {
    return mode & ALL_BITS & ~creation_mask;
}

mode_t permissions_set_mask(mode_t mask) {
    mode_t old = creation_mask;
    creation_mask = mask & MASKABLE_BITS;
    return old;
}
