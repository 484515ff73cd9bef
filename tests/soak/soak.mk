# Included by the Makefile. These tests are too slow for `make test`.

MINUTES = 20
TEST_PROGRAMS += soak
soak_SOURCES = $(wildcard tests/soak/*.c tests/support/*.c)
soak_LAYERS = $(system_LAYERS)
soak_LIBRARIES = $(system_LIBRARIES)

.PHONY: soak
soak: ## load every server for MINUTES (20) and look for leaks; ONLY=leaks or limits
	@$(PACKAGES) install $(call packages_of,$(PROGRAMS) soak) nats-server
	+@$(SUBMAKE) -s all $(BUILD)/soak
	@PATH="$$PATH:/usr/sbin" CK_TIMEOUT_MULTIPLIER=0 RECADO_MINUTES='$(MINUTES)' \
		$(if $(ONLY),RECADO_ONLY='$(ONLY)') RECADO_BIN="$(abspath $(BIN))" $(BUILD)/soak
