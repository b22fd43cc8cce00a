package server

import (
	"fmt"
	"io"
	"regexp"
	"strings"

	"torpor/internal/config"
	"torpor/offload"
)

// greet says how to connect. It shows a secret only when it is new.
func greet(out io.Writer, cfg *config.Config, status offload.Status, s3, console string, key rootKey, authorityFile string) {
	var b strings.Builder
	fmt.Fprintf(&b, "Torpor is serving the pool in %s (health: %s).\n\n", cfg.Path, status.Health)
	fmt.Fprintf(&b, "  S3       %s\n  Console  %s\n\n", s3, console)
	fmt.Fprintf(&b, "Open %s in a browser, and log in with the root key below.\n\n", console)
	if isTrial(cfg) {
		b.WriteString("These disks are simulated. They are directories on one filesystem, and so protect nothing.\n\n")
	}
	for _, warning := range status.Warnings {
		fmt.Fprintf(&b, "Warning: %s\n\n", warning)
	}

	var trust string
	if authorityFile != "" {
		fmt.Fprintf(&b, "The certificate is Torpor's own. Copy %s to each client, and name it as the\n", authorityFile)
		b.WriteString("authority to trust: restic --cacert, rclone --ca-cert, curl --cacert, or AWS_CA_BUNDLE.\n\n")
		trust = "  export AWS_CA_BUNDLE=" + shellWord(authorityFile) + "\n"
	}

	var secret string
	switch {
	case key.withheld && key.file != "":
		fmt.Fprintf(&b, "The root key's secret is not logged. It is kept in %s.\n", key.file)
		secret = fmt.Sprintf(`"$(sudo sed -n 's/^%s=//p' %s)"`, secretKeyVariable, shellWord(key.file))
	case key.isNew:
		fmt.Fprintf(&b, "This is the only time that the new root key is shown. It is kept in %s.\n", key.file)
		secret = key.secret
	case key.file != "":
		secret = fmt.Sprintf(`"$(sed -n 's/^%s=//p' %s)"`, secretKeyVariable, shellWord(key.file))
	default:
		// The other terminal may lack the variable, and an empty secret would fail far from its cause.
		secret = `"${` + secretKeyVariable + `:?set it as it is set for the server}"`
	}
	fmt.Fprintf(&b, `To use the aws CLI, paste this into another terminal:

  export AWS_ENDPOINT_URL=%s
  export AWS_DEFAULT_REGION=us-east-1
  export AWS_ACCESS_KEY_ID=%s
  export AWS_SECRET_ACCESS_KEY=%s
%s  aws s3 ls

`, shellWord(s3), shellWord(key.access), secret, trust)
	fmt.Fprint(out, b.String())
}

// CommandLine returns what to type to run a verb on cfg's pool. It always names
// the config, since a bare "torpor serve" may start another pool, or make a trial one.
func CommandLine(verb string, cfg *config.Config) string {
	return "torpor " + verb + " --config " + shellWord(cfg.Path)
}

// StartLine returns what to type to start cfg's server.
func StartLine(cfg *config.Config) string {
	if _, ok := serviceAccount(cfg.Path); ok {
		return "sudo systemctl enable --now torpor"
	}
	return CommandLine("serve", cfg)
}

var plainWord = regexp.MustCompile(`^[A-Za-z0-9_./:-]+$`)

// shellWord quotes s for a POSIX shell, if it needs it.
func shellWord(s string) string {
	if plainWord.MatchString(s) {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}
