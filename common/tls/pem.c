#include "common/tls/pem.h"

#include <openssl/err.h>
#include <openssl/pem.h>

#include "common/text_file.h"
#include "common/tls/transport.h"

enum { PEM_FILE_MAX = 16 * 1024 * 1024 };

/* OpenSSL takes a blank line for the end of the headers, which an encrypted key may have. */
static bool put_lines(BIO *pem, struct span text)
{
    while (text.len > 0) {
        struct span line = span_cut(&text, '\n');
        span_take_prefix(&line, SPAN("\xef\xbb\xbf")); /* Joined files keep their marks. */
        struct span rest = line;
        const char *end = span_take_prefix(&rest, SPAN("DEK-Info:")) ? "\n\n" : "\n";
        if (line.len > 0 &&
            (BIO_write(pem, line.data, (int)line.len) <= 0 || BIO_puts(pem, end) <= 0))
            return false;
    }
    return true;
}

static BIO *open_pem(const char *path, struct error *err)
{
    struct buffer text = { 0 };
    BIO *pem = BIO_new(BIO_s_mem());
    int rc = text_file_read_compact(path, PEM_FILE_MAX, &text, err);
    if (rc == 0 && (!pem || !put_lines(pem, buffer_span(&text))))
        rc = error_set(err, "cannot read %s: out of memory", path);
    buffer_free(&text);
    ERR_clear_error();
    if (rc == 0) {
        BIO_set_mem_eof_return(pem, 0);
        return pem;
    }
    BIO_free(pem);
    return NULL;
}

void pem_free_certificates(STACK_OF(X509) * certificates)
{
    sk_X509_pop_free(certificates, X509_free);
}

STACK_OF(X509) * pem_read_certificates(const char *path, struct error *err)
{
    BIO *pem = open_pem(path, err);
    if (!pem)
        return NULL;
    STACK_OF(X509) *certificates = sk_X509_new_null();
    X509 *next = NULL;
    while (certificates && (next = PEM_read_bio_X509_AUX(pem, NULL, NULL, "")) &&
           sk_X509_push(certificates, next) > 0)
        continue;
    X509_free(next);
    BIO_free(pem);
    bool is_at_end = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
    const char *reason = tls_last_reason();
    if (is_at_end && sk_X509_num(certificates) > 0)
        return certificates;
    error_set(err, "cannot use %s as a PEM certificate: %s", path,
              is_at_end ? "it has no BEGIN CERTIFICATE line" : reason);
    pem_free_certificates(certificates);
    return NULL;
}

EVP_PKEY *pem_read_key(const char *path, bool may_ask, struct error *err)
{
    BIO *pem = open_pem(path, err);
    EVP_PKEY *key = pem ? PEM_read_bio_PrivateKey(pem, NULL, NULL, may_ask ? NULL : "") : NULL;
    if (pem && !key)
        error_set(err, "cannot use %s as a PEM key: it has none, or that is damaged or encrypted",
                  path);
    ERR_clear_error();
    BIO_free(pem);
    return key;
}
