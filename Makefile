# make demo     build erisfs, pack a folder, mount it and list it
# make install  build erisfs with its web page, into Go's folder for programs
# make test     the tests that need only Go and FUSE
# make interop  the tests against other servers and tools (.ci/packages lists them)
# make lint     golangci-lint, go vet, and a check that generated files are current
# make portable the codec without assembly and on arm64, and the builds for other systems
# make bench    erisfs beside its peers, as root; BENCH='read remote' chooses sections

export CGO_ENABLED = 0
TOOLS = $(CURDIR)/bin/tools
DEMO ?= $(CURDIR)/bin/demo

.PHONY: build install page demo test interop lint portable bench $(TOOLS)/ipfs $(TOOLS)/golangci-lint $(TOOLS)/apidiff

build: page
	go build -tags page -o bin/erisfs ./cmd/erisfs

install: page
	go install -tags page ./cmd/erisfs

# The web page's decoder, which the build tag "page" embeds.
PAGE = internal/viewer/built
page:
	mkdir -p $(PAGE)
	GOOS=js GOARCH=wasm go build -trimpath -buildvcs=false -ldflags='-s -w' -o $(PAGE)/decoder.wasm ./internal/viewer/decoder
	xz --format=lzma --lzma1=preset=6,lc=3,lp=0,pb=0 <$(PAGE)/decoder.wasm >$(PAGE)/decoder.wasm.lzma
	install -m 644 "$$(go env GOROOT)/lib/wasm/wasm_exec.js" $(PAGE)/wasm_exec.js

demo: build
	@if mountpoint -q "$(DEMO)"; then bin/erisfs unmount "$(DEMO)"; fi
	@urn=$$(bin/erisfs pack docs) && echo "docs/ is packed as $$urn" && bin/erisfs mount "$$urn" "$(DEMO)"
	ls -l "$(DEMO)"
	@echo 'To unmount: bin/erisfs unmount "$(DEMO)"'

test:
	go test $(TESTFLAGS) -timeout 20m ./...

interop: page $(TOOLS)/ipfs
	PATH="$(TOOLS):$$PATH:/usr/sbin" go test $(TESTFLAGS) -timeout 20m -tags interop,page -run '^TestInterop' \
		$$(git grep -l '^//go:build.*interop' -- '*_test.go' | xargs dirname | sort -u | sed 's|^|./|')

lint: $(TOOLS)/golangci-lint
	go vet -tags interop,campaign,compat ./...
	$(TOOLS)/golangci-lint run ./...
	GOOS=js GOARCH=wasm go vet ./internal/viewer/decoder
	GOOS=js GOARCH=wasm $(TOOLS)/golangci-lint run ./internal/viewer/decoder
	cd tools/kernelgen && go vet ./... && $(TOOLS)/golangci-lint run --config ../../.golangci.yml ./...
	go mod tidy -diff
	go generate ./...
	git diff --exit-code -- eris/internal/kernel docs

portable:
	go test -short -tags purego ./eris ./eris/internal/kernel
	GOARCH=arm64 go test -short -exec qemu-aarch64 ./eris ./eris/internal/kernel
	GOOS=darwin GOARCH=arm64 go build ./...
	GOOS=windows go build ./...

bench: build
	go run ./integration/bench $(BENCH)

# Each tool has a module of its own, so that erisfs does not depend on what they do.
$(TOOLS)/ipfs:
	go build -C tools/kubo -o $@ github.com/ipfs/kubo/cmd/ipfs

$(TOOLS)/golangci-lint:
	go build -C tools/lint -o $@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint

$(TOOLS)/apidiff:
	go build -C tools/apidiff -o $@ golang.org/x/exp/cmd/apidiff

-include $(wildcard mk/*.mk)
