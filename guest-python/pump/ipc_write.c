#include "ipc.h"
#include "memory.h"

// Decimals are read in place only at multiples of 16.
enum { ALIGNMENT = 16, ENTRY_SIZE = 16, METADATA_V5 = 4, RECORD_BATCH = 3 };

// The start of every message: the frame, then two FlatBuffers tables, each behind its vtable.
// An offset counts from its own address, and a table's first word leads back to its vtable.
typedef struct {
    uint32_t marker, metadata_size;
    uint32_t to_message;
    uint16_t message_vtable[6];
    struct __attribute__((packed)) {
        uint32_t to_vtable, to_batch;
        uint64_t body_size;
        uint16_t version;
        uint8_t header_type, padding;
    } message;
    uint16_t batch_vtable[6];
    struct __attribute__((packed)) {
        uint32_t to_vtable, to_nodes;
        uint64_t rows;
        uint32_t to_buffers;
    } batch;
    uint32_t node_count;
} Head;

_Static_assert(sizeof(Head) == 80, "the 64-bit fields and the nodes behind them must be aligned");

// The columns are walked twice: to measure, while `body` is NULL, and to write.
typedef struct {
    uint8_t *nodes, *buffers, *body;
    uint32_t node_count, buffer_count;
    uint64_t body_size;
} Layout;

static uint64_t aligned(uint64_t size) {
    return (size + ALIGNMENT - 1) & -ALIGNMENT;
}

static void put_entry(uint8_t *entries, uint32_t index, uint64_t first, uint64_t second) {
    STORE(uint64_t, entries + index * ENTRY_SIZE, first);
    STORE(uint64_t, entries + index * ENTRY_SIZE + 8, second);
}

// Returns where the buffer's bytes go, or NULL when there is nothing to write.
static uint8_t *add_buffer(Layout *layout, uint32_t size) {
    uint64_t offset = layout->body_size;
    layout->body_size += aligned(size);
    layout->buffer_count++;
    if (!layout->body) return NULL;
    put_entry(layout->buffers, layout->buffer_count - 1, offset, size);
    if (!size) return NULL;
    // Clears the padding. The caller overwrites whatever of this is not padding.
    __builtin_memset(layout->body + layout->body_size - ALIGNMENT, 0, ALIGNMENT);
    return layout->body + offset;
}

static void add_validity(Layout *layout, const Column *column) {
    uint32_t size = column->out.null_count ? (column->out.length + 7) / 8 : 0;
    uint8_t *to = add_buffer(layout, size);
    const Buffer *nulls = &column->out.nulls;
    for (uint32_t i = 0; to && i < size; i++) {
        // `nulls` ends at the last null, so all rows behind it are valid.
        to[i] = i < nulls->size ? ~nulls->bytes[i] : 0xFF;
    }
}

static void add_booleans(Layout *layout, const Buffer *values) {
    uint8_t *to = add_buffer(layout, (values->size + 7) / 8);
    if (!to) return;
    __builtin_memset(to, 0, (values->size + 7) / 8);
    for (uint32_t i = 0; i < values->size; i++) {
        to[i / 8] |= values->bytes[i] << i % 8;
    }
}

static void add_bytes(Layout *layout, const Buffer *buffer, bool leading_zero) {
    uint32_t lead = leading_zero ? 4 : 0;
    uint8_t *to = add_buffer(layout, lead + buffer->size);
    if (!to) return;
    if (leading_zero) STORE(uint32_t, to, 0);
    copy_bytes(to + lead, buffer->bytes, buffer->size);
}

static void add_columns(Layout *layout, Columns *columns) {
    for (uint32_t i = 0; i < columns->count; i++) {
        Column *column = &columns->each[i];
        Kind kind = column->kind;
        if (layout->body) {
            put_entry(
                layout->nodes, layout->node_count, column->out.length, column->out.null_count
            );
        }
        layout->node_count++;
        if (kind != VOID) add_validity(layout, column);
        if (kind == BOOLEAN) {
            add_booleans(layout, &column->out.values);
        } else if (column->width) {
            add_bytes(layout, &column->out.values, has_offsets(kind));
        }
        if (kind == STRING || kind == BINARY) add_bytes(layout, &column->out.data, false);
        add_columns(layout, &column->children);
        if (layout->body) {
            // The buffers keep their capacity for the next chunk.
            column->out.length = column->out.null_count = 0;
            column->out.values.size = column->out.data.size = column->out.nulls.size = 0;
        }
    }
}

PyObject *ipc_write(Columns *columns, uint32_t rows) {
    Layout sizes = {};
    add_columns(&sizes, columns);
    // Between the nodes and the buffers lie four bytes of padding and the count of the buffers.
    uint32_t buffers_at = sizeof(Head) + sizes.node_count * ENTRY_SIZE + 8;
    uint32_t body_at = aligned(buffers_at + sizes.buffer_count * ENTRY_SIZE);
    if (body_at + sizes.body_size > INT32_MAX) return PyErr_NoMemory();
    PyObject *message = PyBytes_FromStringAndSize(NULL, body_at + sizes.body_size);
    if (!message) return NULL;

    uint8_t *start = BYTES(message)->data;
    __builtin_memset(start, 0, body_at);
    Head head = {
        .marker = UINT32_MAX,
        .metadata_size = body_at - offsetof(Head, to_message),
        .to_message = offsetof(Head, message) - offsetof(Head, to_message),
        // Its size, the table's, and where the table has version, header_type, header and
        // bodyLength.
        .message_vtable = {12, sizeof head.message, 16, 18, 4, 8},
        .message =
            {
                .to_vtable = sizeof head.message_vtable,
                .to_batch = offsetof(Head, batch) - offsetof(Head, message.to_batch),
                .body_size = sizes.body_size,
                .version = METADATA_V5,
                .header_type = RECORD_BATCH,
            },
        // Its size, the table's, and where the table has length, nodes and buffers.
        .batch_vtable = {10, sizeof head.batch, 8, 4, 16},
        .batch =
            {
                .to_vtable = sizeof head.batch_vtable,
                .to_nodes = offsetof(Head, node_count) - offsetof(Head, batch.to_nodes),
                .rows = rows,
                .to_buffers = buffers_at - 4 - offsetof(Head, batch.to_buffers),
            },
        .node_count = sizes.node_count,
    };
    __builtin_memcpy(start, &head, sizeof head);
    STORE(uint32_t, start + buffers_at - 4, sizes.buffer_count);
    Layout layout = {
        .nodes = start + sizeof head,
        .buffers = start + buffers_at,
        .body = start + body_at,
    };
    add_columns(&layout, columns);
    return message;
}
