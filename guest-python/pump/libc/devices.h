// The files of /dev. They exist only here: the host knows nothing of them.
#pragma once

#include <sys/stat.h>

#include "descriptions.h"

typedef struct Device Device;

// NULL for any other path.
const Device *device_at(const char *path);
int device_open(const Device *device, int flags);
int device_stat(const Device *device, struct stat *status);
// For a descriptor whose description `is_device`.
void device_describe(Kind kind, struct stat *status);
