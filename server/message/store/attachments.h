/* These store and read attachments, within the engine's transaction. */
#ifndef RECADO_SERVER_MESSAGE_STORE_ATTACHMENTS_H
#define RECADO_SERVER_MESSAGE_STORE_ATTACHMENTS_H

#include "server/message/store/engine.h"

operation_fn apply_begin_upload, apply_put_chunk, apply_get_upload_chunk, apply_suspend_upload,
    apply_abandon_upload, apply_find_file, apply_stat_file, apply_list_files, apply_get_chunk,
    apply_fetched;

/* Makes the send's upload the message's attachment. Returns false if it has refused the send. */
bool finish_upload(struct engine *engine, struct store_send *send, struct stored_message *message);

/* Deletes a few chunks of an expired attachment. Returns false if none has expired. */
bool sweep_attachments(struct engine *engine);

#endif
