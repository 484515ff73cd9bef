# Fuzzing: see recado-hacking(7). The targets are linked twice: with libFuzzer, and for the tests
# with replay.c, from the same objects as the programs.

SECONDS = 300
JOBS = $(shell nproc)

FUZZED_PROGRAMS = $(filter-out client publisher_tcp subscriber_tcp,$(PROGRAMS))
FUZZED_SOURCES = $(sort $(filter-out %/main.c $(REPLACED), \
	$(foreach program,$(FUZZED_PROGRAMS),$($(program)_SOURCES)) client/message/commands.c \
	$(wildcard tests/fuzz/*.c) tests/support/files.c))

# What would reach outside the process has a stand-in, for a whole file or for one function.
REPLACED = common/zmq/zsocket.c $(addprefix server/gateway/,link.c queue.c session.c)
STOOD_IN = clock_gettime crypto_random_text delivery_wake exit fetch_clear fetch_start \
	fetcher_free fetcher_new io_write_all net_listen process_init time_sync_start tls_accept \
	tls_shake_hands
$(BUILD)/fuzzer $(BUILD)/replay: private override LDFLAGS += $(STOOD_IN:%=-Wl,--wrap=%)

fuzzer_SOURCES = $(filter-out tests/fuzz/replay.c,$(FUZZED_SOURCES))
fuzzer_LIBRARIES = $(filter-out libnats,$(call libraries_of,$(FUZZED_PROGRAMS)))
replay_SOURCES = $(filter-out tests/fuzz/libfuzzer.c,$(FUZZED_SOURCES)) tests/support/runner.c
replay_LIBRARIES = check $(fuzzer_LIBRARIES)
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
