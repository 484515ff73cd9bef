# GNU make. `make help` lists the targets; recado-hacking(7) explains the layout.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
MANDIR ?= $(PREFIX)/share/man
COMPLETIONDIR ?= $(PREFIX)/share/bash-completion/completions
DEFAULT_CFLAGS = -O2 -g -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2 -fstack-protector-strong \
	-fstack-clash-protection -Wformat=2 -Wno-format-nonliteral
CFLAGS ?= $(DEFAULT_CFLAGS)
LDFLAGS ?= -Wl,-z,relro,-z,now
PKG_CONFIG ?= pkg-config
PORT = 8888
BUILD = build
BIN = bin

include .tools/layers.mk

# A program is the main.c in a folder, linked with the layer of that folder and those that it uses.
PROGRAMS = server client broker_tcp publisher_tcp subscriber_tcp yamqtt_server yamqtt_client \
	webpubsub gateway zmq_coordinator zmq_broker zmq_clock zmq_admin zmq_client
server_SOURCES = server/message/main.c
client_SOURCES = client/message/main.c
broker_tcp_SOURCES = server/line/main.c
publisher_tcp_SOURCES = client/line/publisher/main.c
subscriber_tcp_SOURCES = client/line/subscriber/main.c
yamqtt_server_SOURCES = server/yamqtt/main.c
yamqtt_client_SOURCES = client/yamqtt/main.c
webpubsub_SOURCES = server/webpubsub/main.c
gateway_SOURCES = server/gateway/main.c
zmq_coordinator_SOURCES = server/chat/coordinator/main.c
zmq_broker_SOURCES = server/chat/broker/main.c
zmq_clock_SOURCES = server/chat/clock/main.c
zmq_admin_SOURCES = server/chat/admin/main.c
zmq_client_SOURCES = client/chat/main.c

# A test program names the layers that it links, and any further libraries.
TEST_PROGRAMS = unit system
STORE_MODEL = $(wildcard tests/unit/store_model/*.c)
$(BUILD)/unit $(BUILD)/postgres: private override LDFLAGS += -Wl,--wrap=clock_gettime
unit_SOURCES = $(wildcard tests/unit/*.c) $(STORE_MODEL) tests/fuzz/echo.c tests/support/runner.c \
	tests/support/files.c
unit_LAYERS = $(LAYERS)
unit_LIBRARIES = check
system_SOURCES = $(wildcard tests/system/*.c tests/support/*.c)
system_LAYERS = protocol protocol/message
system_LIBRARIES = check sqlite3 libpq openssl libcjson libzmq
postgres_SOURCES = $(wildcard tests/interop/postgres/*.c tests/system/message_*.c tests/support/*.c) \
	$(STORE_MODEL)
postgres_LAYERS = $(system_LAYERS) server/message/store
postgres_LIBRARIES = $(system_LIBRARIES)
bench_SOURCES = $(wildcard tests/bench/*.c) $(addprefix tests/support/,child.c files.c peer.c pubsub_peer.c)
bench_LAYERS = $(system_LAYERS)
bench_LIBRARIES = sqlite3 openssl libzmq

find_files = $(sort $(shell find $1 -name node_modules -prune -o -name '$2' -print))
SOURCES := $(call find_files,common protocol server client,*.c)
layer_of = $(lastword $(sort $(foreach name,$(LAYERS),$(if $(filter $(name)/%,$1),$(name)))))
sources_of = $(filter-out %/main.c $(addsuffix /%,$(filter $1/%,$(LAYERS))),$(filter $1/%,$(SOURCES)))
reverse = $(if $1,$(call reverse,$(wordlist 2,$(words $1),$1)) $(firstword $1))
# The layers of a program come out from the top down, which is the order that the linker needs.
layers_of = $(call reverse,$(filter $(foreach name,$(or $($1_LAYERS),$(call layer_of,$($1_SOURCES))), \
	$($(name)_CLOSURE)),$(LAYERS)))
archive_of = $(BUILD)/lib$(subst /,-,$1).a

# From pkg-config's name for a library to Debian's.
sqlite3_PACKAGE = libsqlite3-dev
libpq_PACKAGE = libpq-dev
libedit_PACKAGE = libedit-dev
check_PACKAGE = check
openssl_PACKAGE = libssl-dev
libcurl_PACKAGE = libcurl4-openssl-dev
libcjson_PACKAGE = libcjson-dev
libzmq_PACKAGE = libzmq3-dev
libnats_PACKAGE = libnats-dev
wslay_PACKAGE = libwslay-dev
http_parser_PACKAGE = libhttp-parser-dev
UNKNOWN_TO_PKG_CONFIG = wslay http_parser
libraries_of = $(sort $(foreach program,$1,$($(program)_LIBRARIES) \
	$(foreach name,$(call layers_of,$(program)),$($(name)_CALLS))))
packages_of = build-essential $(if $(call libraries_of,$1),pkg-config) \
	$(foreach library,$(call libraries_of,$1),$($(library)_PACKAGE))
NODE_PACKAGES = nodejs npm
INTEROP_PACKAGES = $(NODE_PACKAGES) chromium openssl python3-zmq nats-server postgresql haproxy \
	nginx prometheus
LINT_PACKAGES = clang-format clang-tidy mandoc shellcheck flake8 $(NODE_PACKAGES)
BENCH_PACKAGES = redis-server nats-server mosquitto openssl postgresql
PACKAGES = CC='$(CC)' PKG_CONFIG='$(PKG_CONFIG)' .tools/packages

BASE_FLAGS = -std=c11 -D_GNU_SOURCE -I. -pthread -Wall -Wextra -Wconversion
ask_pkg_config = $(if $2,$(shell $(PKG_CONFIG) $1 $2 2>/dev/null))
library_flags = $(call ask_pkg_config,$1,$(filter-out $(UNKNOWN_TO_PKG_CONFIG),$2)) \
	$(if $(filter --libs,$1),$(addprefix -l,$(filter $(UNKNOWN_TO_PKG_CONFIG),$2)))
objects_of = $(patsubst %.c,$(BUILD)/%.o,$1)
MAN_PAGES = $(wildcard man/*.[1-8])
SUBMAKE = $(MAKE) --no-print-directory --output-sync $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

.PHONY: all run run-zmq test test-interop check check-unit check-system test-programs lint sanitize bench install uninstall deps clean help \
	needs FORCE
.DELETE_ON_ERROR:
.SUFFIXES:

all: $(PROGRAMS:%=$(BIN)/%) ## build every program into bin/; installs nothing

run: ## install what is missing, build, and start the message server on PORT (8888)
	@$(PACKAGES) install $(call packages_of,$(PROGRAMS))
	+@$(SUBMAKE) -s all
	@echo 'In another terminal: $(BIN)/client -s localhost -p $(PORT)' >&2
	@exec $(BIN)/server -p $(PORT)

run-zmq: ## install what is missing, build, and run the built-in ZeroMQ chat cluster
	@$(PACKAGES) install $(call packages_of,$(ZMQ_PROGRAMS))
	+@$(SUBMAKE) -s $(ZMQ_PROGRAMS:%=$(BIN)/%)
	@exec .tools/run-zmq $(BIN)
ZMQ_PROGRAMS = $(filter zmq_%,$(PROGRAMS))

test: ## install what is missing, and run the unit and system tests
	@$(PACKAGES) install $(call packages_of,$(PROGRAMS) $(TEST_PROGRAMS))
	+@$(SUBMAKE) -s check

# Tests spend much of their time waiting, so the system's run in parts side by side.
PARTS = 0 1 2 3
check: check-unit check-system ## run the tests; installs nothing
check-unit: $(BUILD)/unit
	$<
check-system: all test-programs
	$(call run_system_tests,$(BIN))
test-programs: $(BUILD)/system $(BUILD)/faults.so $(BUILD)/names.so
run_system_tests = echo $(PARTS) | tr ' ' '\n' | xargs -P 0 -I {} env RECADO_PART={}/$(words $(PARTS)) \
	RECADO_BIN="$(abspath $1)" RECADO_FAULTS="$(abspath $(BUILD))/faults.so" $(BUILD)/system

test-interop: ## install what is missing, and test with other people's clients and engines
	@$(PACKAGES) install $(call packages_of,$(PROGRAMS) postgres) $(INTEROP_PACKAGES)
	+@$(SUBMAKE) -s all check-postgres
	RECADO_BIN="$(abspath $(BIN))" tests/interop/run

check-postgres: $(BIN)/server $(BIN)/client $(BUILD)/postgres $(BUILD)/faults.so FORCE
	tests/interop/build-released $(BUILD)/released
	RECADO_BIN="$(abspath $(BIN))" RECADO_FAULTS="$(abspath $(BUILD))/faults.so" \
		RECADO_RELEASED="$(abspath $(BUILD))/released/bin" tests/interop/run-postgres $(BUILD)/postgres

# The system tests only drive the programs, so they need no sanitizer of their own.
sanitized = $(SUBMAKE) -s BUILD=$(BUILD)/$1 BIN=$(BUILD)/$1/bin \
	CFLAGS='-O1 -g1 -fno-omit-frame-pointer -fno-sanitize-recover=all -fsanitize=$2'
sanitize: export RECADO_SANITIZED = 1
sanitize: export ASAN_OPTIONS = verify_asan_link_order=0
sanitize: export TSAN_OPTIONS = halt_on_error=1
sanitize: ## run the tests under ASan and UBSan, and the message service's under TSan
	@$(PACKAGES) install $(call packages_of,$(PROGRAMS) $(TEST_PROGRAMS))
	+@$(SUBMAKE) -s test-programs
	+@$(call sanitized,asan,address$(COMMA)undefined) all check-unit check-replay
	@$(call run_system_tests,$(BUILD)/asan/bin)
	+@$(call sanitized,tsan,thread) $(addprefix $(BUILD)/tsan/bin/,server client)
	@export RECADO_ONLY=message_; $(call run_system_tests,$(BUILD)/tsan/bin)
COMMA = ,

bench: ## measure beside the peers; ONLY=prefix picks benchmarks, BASELINE=dir adds another build's bin/
	@$(PACKAGES) install $(call packages_of,$(PROGRAMS) bench) $(BENCH_PACKAGES)
	+@$(SUBMAKE) -s all $(BUILD)/bench
	@cd $(BUILD) && RECADO_BIN="$(abspath $(BIN))" RECADO_SOURCE="$(CURDIR)" \
		RECADO_BASELINE="$(abspath $(BASELINE))" ./bench $(ONLY)

lint: ## run the formatter, the linters, and the compiler with -Werror
	@$(PACKAGES) install $(call packages_of,$(PROGRAMS) $(TEST_PROGRAMS)) $(LINT_PACKAGES)
	+@$(SUBMAKE) -s -k lint-format lint-layers lint-text lint-compiler $(C_FILES:%=lint-tidy/%)

C_FILES = $(SOURCES) $(call find_files,tests,*.c)
HEADERS = $(call find_files,common protocol server client tests,*.h)
SCRIPTS = $(shell grep -rlE '^.!/bin/(ba)?sh' --exclude-dir=node_modules .ci .debian .tools tests)
.PHONY: lint-format lint-layers lint-text lint-compiler
lint-format:
	clang-format --dry-run -Werror $(C_FILES) $(HEADERS)
lint-layers:
	.tools/check-layers $(foreach name,$(LAYERS),'$($(name)_CLOSURE)')
lint-text:
	mandoc -Tlint -Wwarning $(MAN_PAGES)
	shellcheck $(SCRIPTS) $(COMPLETION)
	flake8 --max-line-length 100 tests/interop/zmq
	tests/interop/lint
lint-compiler:
	$(CC) $(BASE_FLAGS) $(LIBRARY_CFLAGS) $(DEFAULT_CFLAGS) -Werror -fsyntax-only \
		$(SOURCES)
# The analyser's default of 225,000 steps for a function takes ten times as long.
ANALYSER_STEPS = 15000
lint-tidy/%: FORCE
	report=$$(clang-tidy --quiet $* -- $(BASE_FLAGS) $(LIBRARY_CFLAGS) \
		-Xclang -analyzer-config -Xclang max-nodes=$(ANALYSER_STEPS) 2>&1) \
		|| { printf '%s\n' "$$report"; exit 1; }

deps: ## install every package that the build, the tests and the linters need
	@$(PACKAGES) install $(call packages_of,$(PROGRAMS) $(TEST_PROGRAMS)) $(LINT_PACKAGES) \
		$(INTEROP_PACKAGES)

COMPLETION = client/message/completion.bash
installed_page = '$(DESTDIR)$(MANDIR)/man$(subst .,,$(suffix $1))/$(notdir $1)'
install: all ## install as recado-NAME, with the man pages and completion, under DESTDIR and PREFIX
	@set -ex; $(foreach program,$(PROGRAMS), \
		install -D -m 755 $(BIN)/$(program) '$(DESTDIR)$(BINDIR)/recado-$(program)';) \
	$(foreach page,$(MAN_PAGES),install -D -m 644 $(page) $(call installed_page,$(page));) \
	install -D -m 644 $(COMPLETION) '$(DESTDIR)$(COMPLETIONDIR)/recado-client'

uninstall: ## remove what install put there
	rm -f $(PROGRAMS:%='$(DESTDIR)$(BINDIR)/recado-%') '$(DESTDIR)$(COMPLETIONDIR)/recado-client' \
		$(foreach page,$(MAN_PAGES),$(call installed_page,$(page)))

clean: ## remove bin/ and build/; a store is never touched
	rm -rf $(BIN) $(BUILD)

help: ## show this list
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' $(filter Makefile %.mk,$(MAKEFILE_LIST)) | expand -t 14

include tests/soak/soak.mk

# Each library is asked about alone, since pkg-config answers nothing if one of several is missing.
LIBRARY_CFLAGS = $(eval LIBRARY_CFLAGS := $$(foreach library, \
	$$(call libraries_of,unit),$$(call library_flags,--cflags,$$(library))))$(LIBRARY_CFLAGS)

# $1 is the layer.
define layer_rules
$(call archive_of,$1): $(call objects_of,$(call sources_of,$1))
	@rm -f $$@
	$$(AR) qcs $$@ $$^
endef
$(foreach name,$(LAYERS),$(eval $(call layer_rules,$(name))))

# $1 is the program's name, and $2 the file to link. It keeps only the libraries that it calls.
define program_rules
$2: $(call objects_of,$($1_SOURCES)) $(foreach name,$(call layers_of,$1),$(call archive_of,$(name)))
	@mkdir -p $$(@D)
	$$(CC) -pthread $$(CFLAGS) $$(LDFLAGS) -o $$@ $$^ -Wl,--as-needed \
		$$(call library_flags,--libs,$(call libraries_of,$1)) $$(LDLIBS)
endef
$(foreach name,$(PROGRAMS),$(eval $(call program_rules,$(name),$(BIN)/$(name))))
$(foreach name,$(TEST_PROGRAMS) postgres bench,$(eval $(call program_rules,$(name),$(BUILD)/$(name))))
include tests/fuzz/fuzz.mk

# Programs share objects, so the packages to ask for follow from the goals, not from an object.
GOALS = $(notdir $(or $(MAKECMDGOALS),all))
needs:
	@$(PACKAGES) check $(call packages_of,$(GOALS) $(if $(filter all install check,$(GOALS)),$(PROGRAMS)) \
		$(if $(filter check test-programs,$(GOALS)),$(TEST_PROGRAMS)))

$(BUILD)/%.o: %.c $(BUILD)/flags | needs
	@mkdir -p $(@D)
	$(CC) $(BASE_FLAGS) $(LIBRARY_CFLAGS) $(CPPFLAGS) $(CFLAGS) \
		-MMD -MP -c -o $@ $<

SHARED_PAGE_FILES = server/http/base.css server/http/dom.js
$(BUILD)/server/webpubsub/server.o: $(wildcard server/webpubsub/page/*) $(SHARED_PAGE_FILES)
$(BUILD)/server/chat/admin/routes.o: $(wildcard server/chat/admin/page/*) $(SHARED_PAGE_FILES)

# Loaded into a server to make its disk fail or stall. It is never built with a sanitizer.
$(BUILD)/faults.so: tests/faults/faults.c $(BUILD)/flags
	$(CC) $(BASE_FLAGS) -O2 -shared -fPIC -o $@ $< -ldl

# Loaded into a program in place of the resolver. The tests find it beside faults.so.
$(BUILD)/names.so: tests/faults/names.c $(BUILD)/flags
	$(CC) $(BASE_FLAGS) -O2 -shared -fPIC -o $@ $< -ldl

# Rewritten only when the compiler or its flags change, so that such a change rebuilds all.
FLAGS = $(subst ','\'',$(CC) $(BASE_FLAGS) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) $(LDLIBS))
$(BUILD)/flags: FORCE
	@mkdir -p $(@D)
	@echo '$(FLAGS)' | cmp -s - $@ || echo '$(FLAGS)' >$@

include .debian/release.mk
-include $(patsubst %.c,$(BUILD)/%.d,$(C_FILES))
