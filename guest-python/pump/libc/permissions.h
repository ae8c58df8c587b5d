// Permission bits, which WASI lacks. They are kept and reported, and forbid nothing.
#pragma once

#include <stdbool.h>
#include <sys/stat.h>

// Adds the bits and an owner to what the host has said of a file.
void permissions_fill(struct stat *status);
int permissions_set(const struct stat *status, mode_t permissions);
// For a file that is gone, since another may get its inode.
void permissions_forget(ino_t inode);
bool permissions_are_all_usual(void);

// What a file or a folder has unless something else is set.
mode_t permissions_usual(bool is_folder);
// What one gets that is created with `mode`.
mode_t permissions_masked(mode_t mode);
// Returns the old mask.
mode_t permissions_set_mask(mode_t mask);
