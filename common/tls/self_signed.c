#include <errno.h>
#include <limits.h>
#include <openssl/pem.h>
#include <openssl/rand.h>
#include <openssl/x509v3.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/new_file.h"
#include "common/text.h"
#include "common/tls/pem.h"
#include "common/tls/transport.h"

/* The certificate is valid from a day ago, for clients whose clocks are behind. */
enum { DAY_S = 24 * 60 * 60, LIFETIME_DAYS = 36500 };

static bool add_extension(X509 *certificate, int nid, const char *value)
{
    X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, NULL, nid, value);
    bool added = extension && X509_add_ext(certificate, extension, -1) == 1;
    X509_EXTENSION_free(extension);
    return added;
}

static bool fill_in(X509 *certificate, EVP_PKEY *key)
{
    char host[HOST_NAME_MAX + 1] = "", names[HOST_NAME_MAX + 64];
    gethostname(host, sizeof host - 1);
    bool has_name = host[0] && text_is_made_of(span_of(host), ".-");
    snprintf(names, sizeof names, "DNS:localhost,IP:127.0.0.1,IP:::1%s%s", has_name ? ",DNS:" : "",
             has_name ? host : "");
    uint64_t serial = 0;
    X509_NAME *subject = X509_get_subject_name(certificate);
    return RAND_bytes((unsigned char *)&serial, sizeof serial) == 1 &&
           ASN1_INTEGER_set_uint64(X509_get_serialNumber(certificate), serial | 1) &&
           X509_set_version(certificate, X509_VERSION_3) &&
           X509_gmtime_adj(X509_getm_notBefore(certificate), -DAY_S) &&
           X509_time_adj_ex(X509_getm_notAfter(certificate), LIFETIME_DAYS, 0, NULL) &&
           X509_NAME_add_entry_by_txt(subject, "CN", MBSTRING_ASC, (const unsigned char *)"Recado",
                                      -1, -1, 0) &&
           X509_set_issuer_name(certificate, subject) && X509_set_pubkey(certificate, key) &&
           add_extension(certificate, NID_subject_alt_name, names) &&
           add_extension(certificate, NID_basic_constraints, "critical,CA:FALSE") &&
           X509_sign(certificate, key, EVP_sha256()) > 0;
}

static int save(const char *path, BIO *pem, mode_t mode, struct error *err)
{
    char *bytes = NULL;
    size_t len = (size_t)BIO_get_mem_data(pem, &bytes);
    struct new_file file;
    int rc = new_file_open(&file, path, mode, err) < 0 ||
                     new_file_write(&file, (struct span){ bytes, len }, err) < 0
                 ? -1
                 : new_file_commit(&file, err);
    new_file_close(&file);
    return rc;
}

/* A key that a crash left without its certificate is used again. */
static EVP_PKEY *obtain_key(const char *path, struct error *err)
{
    if (access(path, F_OK) == 0)
        return pem_read_key(path, false, err);
    EVP_PKEY *key = EVP_EC_gen("P-256");
    BIO *pem = BIO_new(BIO_s_mem());
    int rc = key && pem && PEM_write_bio_PrivateKey(pem, key, NULL, NULL, 0, NULL, NULL)
                 ? save(path, pem, S_IRUSR | S_IWUSR, err)
                 : error_set(err, "cannot make the key %s: %s", path, tls_last_reason());
    BIO_free(pem);
    if (rc == 0)
        return key;
    EVP_PKEY_free(key);
    return NULL;
}

int tls_ensure_certificate(const char *chain_path, const char *key_path, struct error *err)
{
    if (access(chain_path, F_OK) == 0 || errno != ENOENT)
        return 0;
    EVP_PKEY *key = obtain_key(key_path, err);
    if (!key)
        return -1;
    X509 *certificate = X509_new();
    BIO *pem = BIO_new(BIO_s_mem());
    int rc = certificate && pem && fill_in(certificate, key) && PEM_write_bio_X509(pem, certificate)
                 ? save(chain_path, pem, DEFFILEMODE, err)
                 : error_set(err, "cannot make a certificate: %s", tls_last_reason());
    BIO_free(pem);
    X509_free(certificate);
    EVP_PKEY_free(key);
    return rc;
}
