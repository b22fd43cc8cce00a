package main

import "testing"

func TestServeChecksAddressesAsTheConfigDoes(t *testing.T) {
	workspace(t)
	for flags, want := range map[string]string{
		"--listen 127.0.0.1:65536":                         `--listen "127.0.0.1:65536" is not an address`,
		"--listen 127.0.0.1:":                              `--listen "127.0.0.1:" is not an address`,
		"--listen 127.0.0.1:http":                          `--listen "127.0.0.1:http" is not an address`,
		"--console 127.0.0.256:9001":                       `--console "127.0.0.256:9001" is not an address`,
		"--listen 127.0.0.1:9000 --console 127.0.0.1:9000": "both at 127.0.0.1:9000",
	} {
		expect(t, "serve --config t.toml "+flags, 1, want)
	}
}
