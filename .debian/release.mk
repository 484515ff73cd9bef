# The tarball and the Debian packages. The Makefile includes this.

VERSION = $(shell sed -n 's/^\#define RECADO_VERSION "\(.*\)"/\1/p' common/base.h)
RELEASE = recado-$(VERSION)
RELEASED_FILES = Makefile README.md client common man protocol server tests \
	.ci .clang-format .clang-tidy .debian .gitignore .tools

.PHONY: dist deb test-release
dist: ## pack the source as build/recado-VERSION.tar.gz, which builds without git
	@mkdir -p $(BUILD)
	tar --create --gzip --file $(BUILD)/$(RELEASE).tar.gz --sort=name --owner=0 --group=0 \
		--exclude=node_modules --exclude=__pycache__ --transform='s,^,$(RELEASE)/,' $(RELEASED_FILES)

# It is built from the tarball, where the packaging can have the name that dpkg wants.
deb: dist ## install what is missing, and build the packages recado and recado-clients in build/
	@$(PACKAGES) install $(call packages_of,$(PROGRAMS)) debhelper
	rm -rf $(BUILD)/$(RELEASE)
	tar --extract --file $(BUILD)/$(RELEASE).tar.gz --directory $(BUILD)
	cd $(BUILD)/$(RELEASE) && mv .debian debian && mkdir .debian && cp debian/release.mk .debian && \
		printf '%s\n\n  * %s\n\n -- %s  %s\n' 'recado ($(VERSION)) unstable; urgency=medium' \
			'Recado $(VERSION).' "$$(sed -n 's/^Maintainer: //p' debian/control)" "$$(date -R)" \
			>debian/changelog && \
		env -u MAKEFLAGS -u MAKELEVEL dpkg-buildpackage --build=binary --no-sign
	rm -rf $(BUILD)/$(RELEASE)

test-release: dist ## as root: try the README, the tarball and the package in a bare Debian
	@$(PACKAGES) install debootstrap
	tests/release/clean-root $(BUILD)/$(RELEASE).tar.gz $(BUILD)/clean-root
