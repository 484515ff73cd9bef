#include "common/tls/expiry.h"

#include "common/clock.h"
#include "common/log.h"
#include "common/span.h"

enum { DAY_S = 24 * 60 * 60, WARNING_S = 14 * DAY_S, CHECK_S = 60 };

/* A chain is good only until the first of its certificates expires. */
struct tls_expiry tls_expiry_of(const STACK_OF(X509) * chain, const char *path)
{
    time_t earliest = INT64_MAX;
    for (int i = 0; i < sk_X509_num(chain); i++) {
        struct tm date;
        bool has_date = ASN1_TIME_to_tm(X509_get0_notAfter(sk_X509_value(chain, i)), &date) == 1;
        time_t expires_at = has_date ? timegm(&date) : 0;
        earliest = MIN(earliest, MAX(expires_at, 0));
    }
    return (struct tls_expiry){ path, earliest, .next_warning_at = earliest - WARNING_S };
}

uint64_t tls_expiry_check(struct tls_expiry *expiry)
{
    time_t now = clock_date_ms() / 1000;
    if (now >= expiry->next_warning_at) {
        bool has_expired = now >= expiry->expires_at;
        struct tm date;
        char text[64] = "";
        strftime(text, sizeof text, "%F %T UTC", gmtime_r(&expiry->expires_at, &date));
        log_line("warning: the certificate in %s %s on %s; renew it, and send SIGHUP", expiry->path,
                 has_expired ? "expired" : "expires", text);
        expiry->next_warning_at = has_expired ? now + DAY_S : MIN(now + DAY_S, expiry->expires_at);
    }
    return (uint64_t)MIN(expiry->next_warning_at - now, CHECK_S) * 1000;
}
