.PHONY: build run test lint

build:
	CGO_ENABLED=0 go build -trimpath -o torpor ./cmd/torpor

run: build
	./torpor serve

test:
	go test ./...

lint:
	golangci-lint run ./...
