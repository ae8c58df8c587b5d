// Size-class pools for small objects. CPython's WASI build leaves pymalloc out and calls libc for
// every object.
//
// A pool holds blocks of one size and is aligned to its own size, so a block's address leads to its
// pool. builder/rewrite/speed.py finds `allocate_block` and `free_block` by name.
#include "allocator.h"

#include "memory.h"

enum { SIZE_STEP = 8, LARGEST_BLOCK = 512, POOL_BITS = 14, POOL_SIZE = 1 << POOL_BITS };
// Leaves room for libc's own header, so that aligned pools can lie side by side.
enum { POOL_USABLE = POOL_SIZE - 16 };
enum Owner { LIBC, POOL, SEALED_POOL };

typedef struct Block {
    struct Block *next;
} Block;

typedef struct Pool {
    Block *free;  // NULL when the pool is full, and then the pool is in no list.
    uint32_t used, block_size;
    // Blocks join `free` one at a time from here, so a new pool's pages are not written early.
    uint8_t *untouched;
    struct Pool *previous, *next;
    _Alignas(16) uint8_t blocks[];
} Pool;

// An `Owner` for each pool-sized piece of the address space. Python frees libc's blocks through
// this allocator too: large ones, and those from before `allocator_install`.
static uint8_t owners[1 << (32 - POOL_BITS)];
// For each size, a list of the pools that have a free block.
static Pool *usable_pools[LARGEST_BLOCK / SIZE_STEP];

ALWAYS_INLINE uint8_t *owner_of(void *address) {
    return &owners[(uintptr_t)address >> POOL_BITS];
}
ALWAYS_INLINE Pool *pool_of(void *address) {
    return (Pool *)((uintptr_t)address & -POOL_SIZE);
}
ALWAYS_INLINE Pool **list_for(size_t size) {
    return &usable_pools[(size - 1) / SIZE_STEP];
}

ALWAYS_INLINE void link_pool(Pool *pool) {
    Pool **list = list_for(pool->block_size);
    pool->previous = NULL;
    pool->next = *list;
    if (*list) (*list)->previous = pool;
    *list = pool;
}

ALWAYS_INLINE void unlink_pool(Pool *pool) {
    Pool **link = pool->previous ? &pool->previous->next : list_for(pool->block_size);
    *link = pool->next;
    if (pool->next) pool->next->previous = pool->previous;
}

ALWAYS_INLINE void refill(Pool *pool) {
    bool is_full = pool->untouched + pool->block_size > (uint8_t *)pool + POOL_USABLE;
    if (is_full) {
        unlink_pool(pool);
        return;
    }
    pool->free = (Block *)pool->untouched;
    pool->free->next = NULL;
    pool->untouched += pool->block_size;
}

ALWAYS_INLINE void *take_block(Pool *pool) {
    Block *block = pool->free;
    pool->used++;
    pool->free = block->next;
    if (unlikely(!pool->free)) refill(pool);
    return block;
}

static void *allocate_slow_path(size_t size) {
    if (size > LARGEST_BLOCK) return malloc(size);
    if (size == 0) size = 1;
    if (*list_for(size)) return take_block(*list_for(size));
    Pool *pool;
    // Where there is no room for a pool, there may still be some for one block.
    if (posix_memalign((void **)&pool, POOL_SIZE, POOL_USABLE)) return malloc(size);
    uint32_t block_size = (size + SIZE_STEP - 1) & -SIZE_STEP;
    *pool = (Pool){.block_size = block_size, .untouched = pool->blocks};
    *owner_of(pool) = POOL;
    link_pool(pool);
    refill(pool);
    return take_block(pool);
}

// The build copies `allocate_block` and `free_block` into CPython, from where only a pointer
// reaches this.
static void *(*volatile slow_path)(size_t) = allocate_slow_path;

static void *allocate_block(void *, size_t size) {
    // A size of zero wraps around, so one comparison sends both ends to the slow path.
    Pool *pool = size - 1 < LARGEST_BLOCK ? *list_for(size) : NULL;
    return likely(pool) ? take_block(pool) : slow_path(size);
}

static void *allocate_zeroed(void *context, size_t count, size_t each) {
    size_t size = count * each;  // CPython has checked this for overflow.
    if (size > LARGEST_BLOCK) return calloc(count, each);
    uint8_t *block = allocate_block(context, size);
    if (block) {
        // Volatile, or the loop becomes `memory.fill`, which is a call into the Wasm engine.
        for (size_t at = 0; at < size; at += SIZE_STEP) {
            *(volatile uint64_t *)(block + at) = 0;
        }
    }
    return block;
}

static void free_block(void *, void *address) {
    uint8_t owner = *owner_of(address);
    if (unlikely(owner != POOL)) {
        // A block of a sealed pool is never used again. NULL counts as libc's.
        if (owner == LIBC) free(address);
        return;
    }
    Pool *pool = pool_of(address);
    Block *block = address;
    block->next = pool->free;
    pool->free = block;
    bool was_full = !block->next;
    if (unlikely(was_full)) link_pool(pool);
    pool->used--;
    // The last pool of a size stays, or one short-lived object would make and free a pool each
    // time.
    if (unlikely(pool->used == 0) && (pool->previous || pool->next)) {
        unlink_pool(pool);
        *owner_of(pool) = LIBC;
        free(pool);
    }
}

static void *reallocate(void *context, void *address, size_t size) {
    if (!address) return allocate_block(context, size);
    // CPython wants a block even for a size of zero, for which libc may return NULL.
    if (*owner_of(address) == LIBC) return realloc(address, size ? size : 1);
    size_t old_size = pool_of(address)->block_size;
    // Shrinking is worth a copy only when it frees half of the block.
    if (size <= old_size && size > old_size / 2) return address;
    void *moved = allocate_block(context, size);
    if (!moved) return size <= old_size ? address : NULL;
    copy_bytes(moved, address, size < old_size ? size : old_size);
    free_block(context, address);
    return moved;
}

void allocator_install(void) {
    PyMemAllocatorEx allocator = {NULL, allocate_block, allocate_zeroed, reallocate, free_block};
    PyMem_SetAllocator(PYMEM_DOMAIN_MEM, &allocator);
    PyMem_SetAllocator(PYMEM_DOMAIN_OBJ, &allocator);
}

// Takes, for good, what libc has free.
static void fill_gaps(void) {
    uint8_t *end = sbrk(0);
    for (size_t size = 1 << 16; size >= SIZE_STEP; size /= 2) {
        uint8_t *block;
        // A block that reaches past the old end shows that no gap of this size is left.
        do {
            block = malloc(size);
        } while (block && block + size <= end);
        free(block);
    }
}

void allocator_seal(void) {
    fill_gaps();
    for (size_t i = 0; i < sizeof owners; i++) {
        if (owners[i] == POOL) owners[i] = SEALED_POOL;
    }
    __builtin_memset(usable_pools, 0, sizeof usable_pools);
}
