package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"torpor/internal/plaintext"
	"torpor/internal/remote"
)

const (
	remoteAccessVariable = "TORPOR_REMOTE_ACCESS_KEY"
	remoteSecretVariable = "TORPOR_REMOTE_SECRET_KEY"

	// remoteKeyHelp belongs in the Long text of a command that has remoteFlags.
	remoteKeyHelp = `The other store's key comes from ` + remoteAccessVariable + ` and
` + remoteSecretVariable + `, or from --access-key and --secret-key-file. On a
terminal, what is missing is asked for.`
)

// remoteFlags gives cmd the flags that name another S3 store. No flag takes the
// secret, since every user can see a process's arguments.
func remoteFlags(cmd *cobra.Command) (read func() (remote.Store, error)) {
	var store remote.Store
	var secretFile, caFile string
	set := cmd.Flags()
	set.StringVar(&store.Endpoint, "endpoint", "", "the other store's `URL`, such as https://s3.example.com")
	set.StringVar(&store.Region, "region", "", "its `REGION` (default: ask it)")
	set.StringVar(&store.AccessKey, "access-key", "", "its access `KEY` (default $"+remoteAccessVariable+")")
	set.StringVar(&secretFile, "secret-key-file", "", "read its secret key from `FILE`, or from standard input if that is - (default $"+remoteSecretVariable+")")
	set.StringVar(&caFile, "ca-file", "", "trust the certificates in this PEM `FILE`, in place of the system's")

	return func() (_ remote.Store, err error) {
		if err := refuseEmpty(cmd, "endpoint", "region", "access-key", "secret-key-file", "ca-file"); err != nil {
			return store, err
		}
		if store.Endpoint == "" {
			return store, errors.New("the other store is not named: give its URL with --endpoint")
		}
		if caFile != "" {
			if store.CA, err = readCA(caFile); err != nil {
				return store, err
			}
		}
		// Nobody should type a secret only to hear that the URL is wrong.
		if err := (remote.Store{Endpoint: store.Endpoint, Region: store.Region, CA: store.CA}).Validate(); err != nil {
			return store, err
		}
		if err := readRemoteKey(cmd, &store, secretFile); err != nil {
			return store, err
		}
		return store, store.Validate()
	}
}

func readRemoteKey(cmd *cobra.Command, store *remote.Store, secretFile string) (err error) {
	store.AccessKey = cmp.Or(store.AccessKey, os.Getenv(remoteAccessVariable))
	store.SecretKey = os.Getenv(remoteSecretVariable)
	if secretFile != "" {
		if store.SecretKey, err = readSecretFile(secretFile, cmd.InOrStdin()); err != nil {
			return err
		}
	}
	if store.AccessKey == "" {
		if store.AccessKey, err = ask(cmd, fmt.Sprintf("Access key for %s: ", store), (*term.Terminal).ReadLine); err != nil {
			return err
		}
	}
	if store.AccessKey == "" {
		return fmt.Errorf("there is no access key for %s: set %s, or use --access-key", store, remoteAccessVariable)
	}
	if store.SecretKey == "" {
		unseen := func(t *term.Terminal) (string, error) { return t.ReadPassword("Secret key (not shown): ") }
		if store.SecretKey, err = ask(cmd, "", unseen); err != nil {
			return err
		}
	}
	if store.SecretKey == "" {
		return fmt.Errorf("there is no secret key for %s: set %s, or use --secret-key-file", store, remoteSecretVariable)
	}
	return nil
}

// ask returns nothing where there is no terminal. Raw mode makes Ctrl-C end the read, so that the echo is always restored.
func ask(cmd *cobra.Command, prompt string, read func(*term.Terminal) (string, error)) (answer string, err error) {
	keyboard, ok := cmd.InOrStdin().(*os.File)
	if !ok || !isTerminal(keyboard) {
		return "", nil
	}
	before, err := term.MakeRaw(int(keyboard.Fd()))
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, term.Restore(int(keyboard.Fd()), before)) }()
	answer, err = read(term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{keyboard, cmd.ErrOrStderr()}, prompt))
	if errors.Is(err, io.EOF) {
		fmt.Fprint(cmd.ErrOrStderr(), "\r\n")
		return "", errors.New("no answer was given, and nothing was done")
	}
	return strings.TrimSpace(answer), err
}

func readCA(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("can't read --ca-file: %w", err)
	}
	defer file.Close()
	text, err := plaintext.Read(file, remote.MaxCA)
	if err == nil {
		text, err = plaintext.PEM(text)
	}
	switch {
	case err != nil:
		return "", fmt.Errorf("can't read --ca-file %s: %w", path, err)
	case len(text) == 0:
		return "", fmt.Errorf("%s has no certificate in PEM: put the store's CA certificate in it, in UTF-8", path)
	case strings.Contains(string(text), "PRIVATE KEY-----"):
		return "", fmt.Errorf("%s holds a private key: give --ca-file the certificates alone", path)
	}
	return string(text), nil
}
