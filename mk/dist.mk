# make dist  archives, Debian packages and checksums in dist/; see CONTRIBUTING.md

DIST_DIR ?= dist
DIST_TARGETS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
DIST_FLAGS ?= -trimpath

.PHONY: dist

dist: page
	VERSION="$(VERSION)" BUILD_FLAGS="$(DIST_FLAGS)" packaging/dist.sh "$(DIST_DIR)" $(DIST_TARGETS)
