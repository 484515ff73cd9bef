#include "protocol/nats/notice.h"

#include "common/text.h"

static const char *const verbs[] = { [NOTICE_HELLO] = "hello",
                                     [NOTICE_HERE] = "here",
                                     [NOTICE_BYE] = "bye",
                                     [NOTICE_ASK] = "ask",
                                     [NOTICE_ANSWER] = "answer" };

void put_notice(struct writer *out, const struct notice *notice)
{
    put_text(out, verbs[notice->verb]);
    put_text(out, " ");
    put(out, notice->node);
    put_text(out, " ");
    put_number(out, notice->number);
    put_text(out, "\n");
    put(out, notice->body);
}

bool notice_decode(struct span text, struct notice *notice)
{
    struct span line = span_cut(&text, '\n'), word = span_take_word(&line);
    size_t verb = 0;
    while (verb < ARRAY_LEN(verbs) && !span_equal(word, span_of(verbs[verb])))
        verb++;
    *notice = (struct notice){ (enum notice_verb)verb, span_take_word(&line), .body = text };
    return verb < ARRAY_LEN(verbs) && text_is_made_of(notice->node, "") &&
           span_to_number(line, UINT64_MAX, &notice->number);
}
