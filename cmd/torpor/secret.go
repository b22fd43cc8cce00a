package main

import (
	"fmt"
	"io"
	"os"

	"torpor/internal/plaintext"
)

const maxSecretFile = 64 << 10

// readSecretFile reads standard input if path is "-".
func readSecretFile(path string, stdin io.Reader) (string, error) {
	name := "standard input"
	if path != "-" {
		f, err := os.Open(path)
		if err != nil {
			return "", fmt.Errorf("can't read the secret: %w", err)
		}
		defer f.Close()
		name, stdin = path, f
	}
	text, err := plaintext.Read(stdin, maxSecretFile)
	var secret string
	if err == nil {
		secret, err = plaintext.Secret(text)
	}
	if err != nil {
		return "", fmt.Errorf("can't read the secret from %s: %w", name, err)
	}
	return secret, nil
}
