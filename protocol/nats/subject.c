#include "protocol/nats/subject.h"

#include "common/crypto/crypto.h"
#include "common/text.h"
#include "protocol/http/url.h"

bool is_subject_prefix(struct span prefix)
{
    return prefix.len > 0 && prefix.len <= SUBJECT_PREFIX_MAX && text_is_made_of(prefix, "-_");
}

void put_subject_token(struct writer *subject, struct span name)
{
    put_text(subject, ".");
    size_t before = written(subject).len;
    put_percent_encoded_but(subject, name, "-_/");
    if (subject->failed || written(subject).len - before <= SUBJECT_TOKEN_MAX)
        return;
    struct hex_digest digest = crypto_sha256(name);
    subject->buffer.end = subject->buffer.start + before;
    subject->failed = digest.text[0] == '\0';
    put_text(subject, "~");
    put_text(subject, digest.text);
}
