#include "server/message/stdout_report.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "common/metrics.h"
#include "common/output.h"
#include "common/text.h"

enum { SHOWN_NAME_SIZE = ESCAPED_SIZE(MESSAGE_FIELD_MAX) };

static bool messages_are_quiet;

/* A line is shorter than PIPE_BUF, so that it leaves whole. */
PRINTF_LIKE(1, 2) static void print(const char *format, ...)
{
    char line[2 * SHOWN_NAME_SIZE + 64];
    va_list args;
    va_start(args, format);
    vsnprintf(line, sizeof line, format, args);
    va_end(args);
    output_write(STDOUT_FILENO, span_of(line));
}

void report_start(struct endpoint listening, bool quiet)
{
    messages_are_quiet = quiet;
    print("s> init server %s\ns>\n", endpoint_text(listening).text);
}

void report_operation(enum message_op op, struct span user, bool succeeded)
{
    char name[SHOWN_NAME_SIZE];
    if (op == OP_USERS)
        print("s> CONNECTEDUSERS %s\n", succeeded ? "OK" : "FAIL");
    else
        print("s> %s %s %s\n", message_op_name(op), text_escape(user, name, sizeof name),
              succeeded ? "OK" : "FAIL");
}

static void report_message(const char *before, uint32_t id, struct span sender,
                           struct span recipient, const char *after)
{
    char from[SHOWN_NAME_SIZE], to[SHOWN_NAME_SIZE];
    if (!messages_are_quiet)
        print("s> %sMESSAGE %" PRIu32 " FROM %s TO %s%s\n", before, id,
              text_escape(sender, from, sizeof from), text_escape(recipient, to, sizeof to), after);
}

void report_stored(uint32_t id, struct span sender, struct span recipient)
{
    report_message("", id, sender, recipient, " STORED");
}

void report_sent(uint32_t id, struct span sender, struct span recipient)
{
    metrics_add(METRIC_MESSAGES_DELIVERED, 1);
    report_message("SEND ", id, sender, recipient, "");
}
