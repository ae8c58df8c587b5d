#include "ipc.h"
#include "memory.h"

// Indices of fields in the tables `Message` and `RecordBatch` of Arrow's Message.fbs.
enum { MESSAGE_HEADER = 2, BATCH_LENGTH = 0, BATCH_NODES = 1, BATCH_BUFFERS = 2 };
// The frame is a marker, and the size of the metadata behind it.
enum { FRAME_SIZE = 8, ENTRY_SIZE = 16 };

// A vector of field nodes or of buffers. Each entry is two 64-bit numbers.
typedef struct {
    uint32_t at, left;
} Entries;

typedef struct {
    const uint8_t *bytes;
    uint32_t size, body;
    Entries nodes, buffers;
    // A read out of bounds sets this and yields zero, so one test at the end serves for all.
    bool malformed;
} Message;

static uint64_t number_at(Message *message, uint64_t at, uint32_t width) {
    uint64_t number = 0;
    if (at + width > message->size) {
        message->malformed = true;
    } else {
        copy_bytes((uint8_t *)&number, message->bytes + at, width);
    }
    return number;
}

// A FlatBuffers offset counts from its own address.
static uint32_t follow(Message *message, uint32_t at) {
    return at + number_at(message, at, 4);
}

// Where a field of a FlatBuffers table lies, or 0 if it has its default.
static uint32_t field(Message *message, uint32_t table, uint32_t index) {
    // A vtable has its own size, the table's size, and then an offset for each field.
    uint32_t vtable = table - number_at(message, table, 4);
    uint32_t slot = 4 + 2 * index;
    uint32_t offset =
        slot < number_at(message, vtable, 2) ? number_at(message, vtable + slot, 2) : 0;
    return offset ? table + offset : 0;
}

static Entries entries(Message *message, uint32_t table, uint32_t index) {
    uint32_t at = field(message, table, index);
    if (!at) return (Entries){};
    at = follow(message, at);
    return (Entries){at + 4, number_at(message, at, 4)};
}

static void next_entry(Message *message, Entries *entries, uint64_t *first, uint64_t *second) {
    if (entries->left-- == 0) message->malformed = true;
    *first = number_at(message, entries->at, 8);
    *second = number_at(message, entries->at + 8, 8);
    entries->at += ENTRY_SIZE;
}

static const uint8_t *next_buffer(Message *message, uint64_t needed) {
    uint64_t offset, size;
    next_entry(message, &message->buffers, &offset, &size);
    // Each is tested alone first, so that their sum cannot wrap around.
    if (size < needed || offset > message->size || size > message->size ||
        message->body + offset + size > message->size) {
        message->malformed = true;
    }
    return message->bytes + message->body + offset;
}

// Arrow lists nodes and buffers depth first, with a parent before its children.
static void attach_columns(Message *message, Columns *columns, uint64_t needed_rows) {
    for (uint32_t i = 0; i < columns->count && !message->malformed; i++) {
        Column *column = &columns->each[i];
        uint64_t rows, nulls;
        next_entry(message, &message->nodes, &rows, &nulls);
        if (rows < needed_rows || rows > INT32_MAX) message->malformed = true;
        if (column->kind == VOID) continue;

        const uint8_t *validity = next_buffer(message, nulls ? (rows + 7) / 8 : 0);
        column->in.validity = nulls ? validity : NULL;
        if (column->kind == STRUCT) {
            attach_columns(message, &column->children, rows);
        } else if (has_offsets(column->kind)) {
            column->in.values = next_buffer(message, rows ? (rows + 1) * 4 : 0);
            // The last offset says how many elements or bytes there must be.
            uint32_t end =
                rows && !message->malformed ? LOAD(uint32_t, column->in.values + rows * 4) : 0;
            if (column->children.count) {
                attach_columns(message, &column->children, end);
            } else {
                column->in.data = next_buffer(message, end);
            }
        } else {
            uint64_t size = column->kind == BOOLEAN ? (rows + 7) / 8 : rows * column->width;
            column->in.values = next_buffer(message, size);
        }
    }
}

bool ipc_read(PyObject *bytes, Columns *columns, uint32_t *rows) {
    Message message = {.bytes = BYTES(bytes)->data, .size = BYTES(bytes)->size};
    message.malformed = number_at(&message, 0, 4) != UINT32_MAX;
    message.body = FRAME_SIZE + number_at(&message, 4, 4);

    uint32_t root = follow(&message, FRAME_SIZE);
    uint32_t batch = follow(&message, field(&message, root, MESSAGE_HEADER));
    uint32_t length = field(&message, batch, BATCH_LENGTH);
    *rows = length ? number_at(&message, length, 8) : 0;
    message.nodes = entries(&message, batch, BATCH_NODES);
    message.buffers = entries(&message, batch, BATCH_BUFFERS);
    attach_columns(&message, columns, *rows);

    if (message.malformed || message.nodes.left || message.buffers.left) {
        PyErr_SetString(
            PyExc_ValueError, "the Arrow batch does not fit the types of the call's arguments"
        );
        return false;
    }
    return true;
}
