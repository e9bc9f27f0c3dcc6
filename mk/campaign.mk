# make campaign        the fault campaign of docs/reference/reliability.md; SEED=n repeats one, PART=Kills runs one part
# make campaign-short  its short form, with the soak under the race detector
# make fuzz            each fuzz target for FUZZTIME, JOBS at a time; TARGETS=regexp chooses some

SEED ?= 0
FUZZTIME ?= 5m
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
TARGETS ?= .
CAMPAIGN = go test ./integration -tags campaign -count 1 -v -timeout 90m -seed $(SEED)
MODEL = go test ./cmd/erisfs -count 1 -v -timeout 90m -run '^TestModel$$' -seed $(SEED)

.PHONY: campaign campaign-short fuzz

campaign:
ifneq ($(PART),Model)
	$(CAMPAIGN) -run '^TestCampaign$(PART)' $(CAMPAIGNFLAGS)
endif
ifeq ($(filter-out Model,$(PART)),)
	$(MODEL) -runs 200 -steps 80 $(MODELFLAGS)
endif

campaign-short:
	$(CAMPAIGN) -short -run '^TestCampaign' -skip Soak
	$(CAMPAIGN) -short -run '^TestCampaignSoak' -race-binary

fuzz:
	@git grep --untracked -oE '^func Fuzz[[:alnum:]_]*' -- '*_test.go' | sed 's|/[^/]*:func | |' | grep -E '$(TARGETS)' | \
	xargs -P $(JOBS) -L 1 sh -c ' \
		if out=$$(go test "./$$0" -run "^$$" -fuzz "^$$1$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 10x -parallel 1 2>&1); then \
			echo "ok   $$0 $$1: $$(echo "$$out" | sed -n "s/.*execs: \([0-9]*\).*/\1/p" | tail -n 1) executions"; \
		else \
			echo "FAIL $$0 $$1"; echo "$$out" | grep -v "^fuzz: elapsed"; exit 1; \
		fi'
