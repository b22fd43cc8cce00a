.PHONY: build run dist test test-race test-install test-kernel test-smb test-tofu soak docs lint fuzz bench bench-scale

build:
	CGO_ENABLED=0 go build -trimpath -o torpor ./cmd/torpor

run: build
	./torpor serve

# VERSION and MAINTAINER may be set too: see docs/reference/install.md.
ARCHS ?= amd64 arm64

dist:
	packaging/dist $(ARCHS)

test:
	go test -timeout 20m ./...

# It needs a C compiler. The tests that are left out run another process, or one goroutine.
test-race:
	CGO_ENABLED=1 go test -race -timeout 30m $$(go list ./... | grep -Ev '/(e2e|kerneltest|crashsim)')

# As root, on Debian. What it installs is seen only by the test.
test-install: ARCHS = $(shell go env GOHOSTARCH)
test-install: dist
	TORPOR_TEST_DIST=$(CURDIR)/dist PATH="$$PATH:/usr/sbin:/sbin" go test -count=1 -v ./internal/test/e2e -run '^TestInstall'

# A directory with Debian's kernel in boot and lib/modules.
KERNEL_ROOT ?= /

test-kernel:
	TORPOR_TEST_KERNEL=$(abspath $(KERNEL_ROOT)) PATH="$$PATH:/usr/sbin:/sbin" go test -count=1 -v ./internal/test/kerneltest

SOAK_CRASHES ?= 100000
SOAK_FROM ?= 1
SOAK_JOBS ?= $(shell nproc)

# A run fixes the process's random numbers, so each core gets a process, and a million seeds of its own.
# One crash point in 50 is added with concurrent clients. After a failure the others go on.
soak:
	seq 0 $$(($(SOAK_JOBS) - 1)) | xargs -P $(SOAK_JOBS) -I JOB sh -c 'cd internal/test/crashsim && \
		go test -run "TestSimulation|TestConcurrently" -timeout 0 -soak -from $$(($(SOAK_FROM) + JOB * 1000000)) \
		-crashes $$(($(SOAK_CRASHES) / $(SOAK_JOBS))) -concurrent-crashes $$(($(SOAK_CRASHES) / $(SOAK_JOBS) / 50))'

# The disk to measure on, and further flags: see "go run ./internal/test/bench -h".
BENCH_DIR ?= /var/tmp
BENCH_FLAGS ?=
PEERS ?= $(HOME)/.cache/torpor-peers

$(PEERS)/bin/weed:
	micromamba create -y -q -p $(PEERS) -c conda-forge minio-server seaweedfs

bench: build $(PEERS)/bin/weed
	PATH="$(PEERS)/bin:$$PATH" go run ./internal/test/bench -dir $(BENCH_DIR) $(BENCH_FLAGS) compare

bench-scale: build
	go run ./internal/test/bench -dir $(BENCH_DIR) $(BENCH_FLAGS) scale

# As root, with samba-testsuite: smbtorture on Torpor, beside Samba on a directory in BENCH_DIR.
test-smb: build
	go run ./internal/test/bench -dir $(BENCH_DIR) $(BENCH_FLAGS) torture

TOFU ?= $(HOME)/.cache/torpor-tofu

$(TOFU)/bin/tofu:
	micromamba create -y -q -p $(TOFU) -c conda-forge opentofu 'terraform-provider-aws>=6.46,<7'

test-tofu: $(TOFU)/bin/tofu
	TORPOR_TEST_TOFU=1 CI=true PATH="$(TOFU)/bin:$$PATH" go test -count=1 -v ./internal/test/e2e -run '^TestOpenTofu$$'

# Rewrites the generated parts of docs/reference. The metrics need promtool.
docs:
	TORPOR_WRITE_DOCS=1 CI=true go test -count=1 -run 'TestTheReference|TestMetricsOfABusyServer' ./cmd/torpor ./internal/admin ./s3api ./internal/test/e2e

lint:
	golangci-lint run ./...

FUZZTIME ?= 30s

# The go command fuzzes one target at a time.
fuzz:
	@set -e; for dir in $$(grep -rl --include='*_test.go' '^func Fuzz' . | xargs -n1 dirname | sort -u); do \
		for target in $$(sed -n 's/^func \(Fuzz[A-Za-z0-9_]*\)(.*/\1/p' $$dir/*_test.go); do \
			echo "$$dir $$target"; \
			go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) $$dir; \
		done; \
	done
