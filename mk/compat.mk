# make compat  this version against each release in integration/compat/releases; PART=API runs one part

RELEASES = $(shell sed 's/\#.*//' integration/compat/releases)
BUILT_RELEASES = $(RELEASES:%=bin/compat/%)

.PHONY: compat

compat: $(BUILT_RELEASES) $(TOOLS)/apidiff $(if $(filter-out Interop,$(PART)),,$(TOOLS)/ipfs)
	PATH="$(TOOLS):$$PATH:/usr/sbin" go test ./integration $(TESTFLAGS) -tags compat -count 1 -parallel 3 -timeout 30m \
		-run '^TestCompat$(PART)' -releases '$(abspath $(BUILT_RELEASES))'

# A release never changes, so it is built once. The folder gets its name only when it is complete.
bin/compat/%:
	@git cat-file -e '$*^{commit}' || { echo 'this clone lacks the release $*: run git fetch --unshallow --tags' >&2; exit 1; }
	rm -rf $@.partial
	mkdir -p $@.partial/src
	git archive '$*' | tar -x -C $@.partial/src
	go build -C $@.partial/src -buildvcs=false -ldflags=-w -o ../erisfs ./cmd/erisfs
	go test -C $@.partial/src -c -tags interop -o ../integration.test ./integration
	mv $@.partial $@
