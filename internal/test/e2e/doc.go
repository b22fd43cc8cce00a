// Package e2e tests the built binary from outside: through its commands, its ports,
// real S3 clients and the kernel's counters. It imports no other part of Torpor.
//
// The tests build the binary, unless TORPOR_TEST_BINARY names one. Those that
// need root or the aws CLI skip without it, but fail if CI=true. The flag -short
// skips the slow ones, and -v shows what was measured.
//
// testdata has a pool of each format version, which every later build must read.
// When the version changes, add its pool, as root:
//
//	go test ./internal/test/e2e -run TestWriteFixture -write-fixture
package e2e
