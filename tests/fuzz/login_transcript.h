/*
 * A transcript follows one connection to the login port. It pairs each frame of the server with its
 * request, and requires what recado-login(7) promises whatever the requests are.
 */
#ifndef RECADO_TESTS_FUZZ_LOGIN_TRANSCRIPT_H
#define RECADO_TESTS_FUZZ_LOGIN_TRANSCRIPT_H

#include "common/writer.h"

/* Its memory lasts until the input has been run. */
struct transcript {
    struct writer *input, *output; /* These hold what has yet to be paired. */
    struct span user;              /* This user has authenticated last. */
    bool sends_only, has_had_session, is_version_1, has_ended;
    uint64_t last_delivery, last_record;
    size_t items; /* This many frames have come so far before the next reply. */
};

/* Forgets the tokens and messages that transcripts have seen. Call it for each new store. */
void transcripts_reset(void);

struct transcript transcript_begin(void);
void transcript_add_input(struct transcript *transcript, struct span bytes);
void transcript_add_output(struct transcript *transcript, struct span bytes);
void transcript_end(const struct transcript *transcript);

#endif
