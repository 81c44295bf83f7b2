# docs/internals/development.md describes these targets.
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
FUZZTIME ?= 10s

.PHONY: build test lint integration ci fuzz mutation soak bench kubernetes dist

build:
	CGO_ENABLED=0 go build -trimpath -ldflags "-X main.version=$(VERSION)" -o bin/connectsync ./cmd/connectsync

dist:
	.ci/dist $(VERSION) $(TARGETS)

test:
	go test ./...

lint:
	lint=$$(.ci/tool golangci-lint) && "$$lint" run ./...

integration:
	.ci/with-kafka go test -count=1 -race -tags realkafka -timeout 30m ./integration_test/... ./worker $(ARGS)

ci:
	.ci/run

fuzz:
	.ci/fuzz $(FUZZTIME)

mutation:
	go test -count=1 -timeout 60m -tags mutation -run Catches ./worker/internal/plain ./worker/internal/directory/ledger $(ARGS)

soak:
	.ci/with-kafka go test -count=1 -tags realkafka,soak -run 'TestSoak|TestMemory' -timeout 60m -v ./integration_test

bench:
	.ci/with-kafka go run ./integration_test/bench $(ARGS)

kubernetes:
	.ci/test-kubernetes $(ARGS)
