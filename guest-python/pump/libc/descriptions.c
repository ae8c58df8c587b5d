// The table of descriptions, and the duplicates that WASI lacks.
//
// The numbers are libc's. A duplicate or a device gets its own by opening a folder that it never
// uses, so it counts against the limit on open files like any other.
#include "descriptions.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

// `dup2` refuses a number from here on, as Linux does under its usual limit.
enum { TARGET_LIMIT = 1024 };

// libc keeps a number open for as long as either field is set.
typedef struct {
    Description *description;
    // Whether it is the `backing` of a description, which may outlive the number's own use.
    bool is_backing;
} Slot;

static Slot *slots;
static int slot_count;

static bool has_slot(int descriptor) {
    return descriptor >= 0 && descriptor < slot_count;
}

static bool make_slot(int descriptor) {
    if (has_slot(descriptor)) return true;
    int count = 2 * descriptor + 8;
    Slot *larger = realloc(slots, count * sizeof(Slot));
    if (!larger) return false;
    slots = larger;
    while (slot_count < count)
        slots[slot_count++] = (Slot){};
    return true;
}

Description *description_of(int descriptor) {
    return has_slot(descriptor) ? slots[descriptor].description : NULL;
}

int backing_of(int descriptor) {
    if (!has_slot(descriptor)) return descriptor;
    Slot slot = slots[descriptor];
    if (slot.description) return slot.description->backing;
    return slot.is_backing ? -1 : descriptor;
}

static void release(Description *description) {
    description->references--;
    if (description->references > 0) return;
    if (!is_device(description)) {
        Slot *slot = &slots[description->backing];
        slot->is_backing = false;
        if (!slot->description) close(description->backing);
    }
    free(description);
}

static int assign(int descriptor, Description *description) {
    Description *old = slots[descriptor].description;
    description->references++;
    slots[descriptor].description = description;
    if (old) release(old);
    return descriptor;
}

int wrap_close(int descriptor) {
    Description *description = description_of(descriptor);
    if (!description) return close(backing_of(descriptor));
    slots[descriptor].description = NULL;
    if (!slots[descriptor].is_backing) close(descriptor);
    release(description);
    return 0;
}

static bool describe(int descriptor, Description fields) {
    Description *description = make_slot(descriptor) ? malloc(sizeof fields) : NULL;
    if (!description) return false;
    *description = fields;
    assign(descriptor, description);
    if (!is_device(description)) slots[descriptor].is_backing = true;
    return true;
}

static int describe_or_close(int descriptor, Description fields) {
    if (descriptor < 0) return -1;
    if (describe(descriptor, fields)) return descriptor;
    wrap_close(descriptor);
    return fail(ENOMEM);
}

int describe_file(int descriptor, int flags) {
    Description file = {.kind = UNEXAMINED, .flags = flags, .backing = descriptor};
    return describe_or_close(descriptor, file);
}

// libc's `open` comes back to `describe_file`, so the number has a slot.
static int reserve_number(void) {
    return open("/tmp", O_RDONLY | O_DIRECTORY);
}

int describe_device(Kind kind, int flags) {
    Description device = {.kind = kind, .flags = flags, .backing = -1};
    return describe_or_close(reserve_number(), device);
}

static bool is_open_in_libc(int descriptor) {
    struct stat status;
    return fstat(descriptor, &status) == 0;
}

// A standard stream gets its description only once it needs one.
static Description *shareable(int descriptor) {
    if (description_of(descriptor)) return description_of(descriptor);
    if (descriptor > STDERR_FILENO || !is_open_in_libc(backing_of(descriptor))) {
        errno = EBADF;
        return NULL;
    }
    int access = descriptor == STDIN_FILENO ? O_RDONLY : O_WRONLY;
    describe(descriptor, (Description){.kind = STREAM, .flags = access, .backing = descriptor});
    return description_of(descriptor);
}

int duplicate(int descriptor) {
    Description *description = shareable(descriptor);
    if (!description) return -1;
    // A folder is opened again, as libc looks paths up below the number itself.
    int number = openat(description->backing, ".", O_RDONLY | O_DIRECTORY);
    if (number < 0) number = reserve_number();
    return number < 0 ? -1 : assign(number, description);
}

// libc takes no wishes, so this holds the numbers that it gives until `wanted` comes up.
static bool reserve_exactly(int wanted) {
    int number = reserve_number();
    if (number < 0) return false;
    if (number == wanted) return true;
    bool is_reserved = reserve_exactly(wanted);
    wrap_close(number);
    return is_reserved;
}

int duplicate_to(int descriptor, int target) {
    if (target < 0 || target >= TARGET_LIMIT) return fail(EBADF);
    Description *description = shareable(descriptor);
    if (!description || !make_slot(target)) return -1;
    if (!is_open_in_libc(target) && !reserve_exactly(target)) return -1;
    return assign(target, description);
}
