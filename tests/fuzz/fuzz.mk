# Fuzzing: see recado-hacking(7). The targets are linked twice: with libFuzzer, and for the tests
# with replay.c, from the same objects as the programs.

SECONDS = 300
JOBS = $(shell nproc)

FUZZ_SOURCES = $(wildcard tests/fuzz/*.c) tests/support/files.c

# Whatever would reach outside the process has a stand-in. One that replaces a whole file is linked
# before the archives, and one that replaces a single function is listed here.
WRAPPED = clock_gettime crypto_random_text exit fetch_clear fetch_start \
	fetcher_free fetcher_new io_write_all net_listen process_init time_sync_start tls_accept \
	tls_shake_hands
$(BUILD)/fuzzer $(BUILD)/replay: private override LDFLAGS += $(WRAPPED:%=-Wl,--wrap=%)

fuzzer_SOURCES = $(filter-out tests/fuzz/replay.c,$(FUZZ_SOURCES))
fuzzer_LAYERS = $(LAYERS)
replay_SOURCES = $(filter-out tests/fuzz/libfuzzer.c,$(FUZZ_SOURCES)) tests/support/runner.c
replay_LAYERS = $(LAYERS)
replay_LIBRARIES = check
TEST_PROGRAMS += replay
$(foreach name,fuzzer replay,$(eval $(call program_rules,$(name),$(BUILD)/$(name))))
$(BUILD)/fuzzer: private override LDFLAGS += -fsanitize=fuzzer

.PHONY: fuzz check-replay
check: check-replay
check-replay: $(BUILD)/replay
	$<

FUZZ_FLAGS = -O1 -g -fno-omit-frame-pointer -fno-sanitize-recover=all \
	-fsanitize=fuzzer-no-link,address,undefined
fuzz: ## run each fuzz target for SECONDS (300), JOBS at once; ONLY=name picks
	@$(PACKAGES) install $(call packages_of,fuzzer) clang libclang-rt-dev
	+@$(SUBMAKE) -s $(BUILD)/fuzz/fuzzer BUILD=$(BUILD)/fuzz CC=clang CFLAGS='$(FUZZ_FLAGS)'
	@tests/fuzz/run $(BUILD)/fuzz $(SECONDS) $(JOBS) $(ONLY)
