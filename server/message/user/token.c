#include "server/message/user/token.h"

#include <ctype.h>

#include "common/crypto/crypto.h"

struct store_outcome token_issue(struct store *store, struct store_op op, struct span kind,
                                 struct token *token)
{
    static const char prefix[] = "tk_";
    static const struct span kinds[] = { [TOKEN_FULL] = BYTES("full"),
                                         [TOKEN_SEND_ONLY] = BYTES("send-only"),
                                         [TOKEN_REPLACE] = BYTES("replace") };
    for (op.token_kind = TOKEN_FULL; !span_equal(kind, kinds[op.token_kind]); op.token_kind++)
        if (op.token_kind == TOKEN_REPLACE)
            return (struct store_outcome){ RESULT_FAILED,
                                           "the kind must be full, send-only or replace",
                                           .cause = REFUSED_MALFORMED };
    bool is_random = crypto_random_text(token->text, sizeof token->text);
    for (size_t i = 0; is_random && token->text[i]; i++)
        token->text[i] =
            (char)(i < strlen(prefix) ? prefix[i] : tolower((unsigned char)token->text[i]));
    struct hex_digest hash =
        is_random ? crypto_sha256(span_of(token->text)) : (struct hex_digest){ "" };
    if (hash.text[0] == '\0')
        return (struct store_outcome){ RESULT_FAILED, "the server cannot make a token",
                                       .cause = REFUSED_UNAVAILABLE };
    op.token = span_of(hash.text);
    return store_do(store, op);
}
