#include "server/message/store/postgres/bulk.h"

#include <endian.h>

enum { BYTEA_OID = 17, INT8_OID = 20 };

/* This begins an array in PostgreSQL's binary form, in which each element follows its length. */
struct array_header {
    uint32_t dimensions, has_nulls, element_type, length, first_index;
};

void pg_bulk_add(struct pg_bulk *bulk, const struct value *values, size_t count)
{
    static const struct array_header room;
    for (size_t i = 0; i < count; i++) {
        uint64_t number = htobe64((uint64_t)values[i].number);
        bulk->is_number[i] = values[i].type == VALUE_NUMBER;
        struct span bytes = bulk->is_number[i] ? BYTES_OF(number) : values[i].bytes;
        uint32_t len = htobe32(values[i].type == VALUE_NULL ? UINT32_MAX : (uint32_t)bytes.len);
        if (bulk->row_count == 0)
            put(&bulk->columns[i], BYTES_OF(room));
        put(&bulk->columns[i], BYTES_OF(len));
        put(&bulk->columns[i], bytes);
        bulk->bytes += bytes.len;
    }
    bulk->column_count = count;
    bulk->row_count++;
}

bool pg_bulk_send(struct pg_bulk *bulk, struct pg_connection *db, unsigned slot, const char *text)
{
    struct value arrays[PG_MAX_PARAMETERS];
    bool is_whole = true;
    for (size_t i = 0; i < bulk->column_count && (is_whole = !bulk->columns[i].failed); i++) {
        struct array_header header = { htobe32(1), 0,
                                       htobe32(bulk->is_number[i] ? INT8_OID : BYTEA_OID),
                                       htobe32((uint32_t)bulk->row_count), htobe32(1) };
        memcpy(bulk->columns[i].buffer.data, &header, sizeof header);
        arrays[i] = BLOB(written(&bulk->columns[i]));
    }
    if (is_whole && bulk->row_count > 0)
        pg_send(db, slot, text, arrays, bulk->column_count);
    pg_bulk_clear(bulk);
    return is_whole;
}

void pg_bulk_clear(struct pg_bulk *bulk)
{
    for (size_t i = 0; i < bulk->column_count; i++)
        writer_free(&bulk->columns[i]);
    *bulk = (struct pg_bulk){ 0 };
}
