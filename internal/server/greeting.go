package server

import (
	"fmt"
	"io"
	"strings"

	"torpor/internal/config"
	"torpor/internal/ops"
	"torpor/offload"
)

// greet says how to connect. It shows a secret only when it is new.
func greet(out io.Writer, cfg *config.Config, status offload.Status, s3, console string, key rootKey, authorityFile string) {
	var b strings.Builder
	fmt.Fprintf(&b, "Torpor is serving the pool in %s (health: %s).\n\n", cfg.Path, status.Health)
	fmt.Fprintf(&b, "  S3       %s\n  Console  %s\n\n", s3, console)
	fmt.Fprintf(&b, "Open %s in a browser, and log in with the root key below.\n\n", console)
	if ops.IsTrial(cfg) {
		b.WriteString("These disks are simulated. They are directories on one filesystem, and so protect nothing.\n\n")
	}
	for _, warning := range status.Warnings {
		fmt.Fprintf(&b, "Warning: %s\n\n", warning)
	}

	var trust string
	if authorityFile != "" {
		fmt.Fprintf(&b, "The certificate is Torpor's own. Copy %s to each client, and name it as the\n", authorityFile)
		b.WriteString("authority to trust: restic --cacert, rclone --ca-cert, curl --cacert, or AWS_CA_BUNDLE.\n\n")
		trust = "  export AWS_CA_BUNDLE=" + ops.ShellWord(authorityFile) + "\n"
	}

	var secret string
	switch {
	case key.withheld && key.file != "":
		fmt.Fprintf(&b, "The root key's secret is not logged. It is kept in %s.\n", key.file)
		secret = fmt.Sprintf(`"$(sudo sed -n 's/^%s=//p' %s)"`, secretKeyVariable, ops.ShellWord(key.file))
	case key.isNew:
		fmt.Fprintf(&b, "This is the only time that the new root key is shown. It is kept in %s.\n", key.file)
		secret = key.secret
	case key.file != "":
		secret = fmt.Sprintf(`"$(sed -n 's/^%s=//p' %s)"`, secretKeyVariable, ops.ShellWord(key.file))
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

`, ops.ShellWord(s3), ops.ShellWord(key.access), secret, trust)
	fmt.Fprint(out, b.String())
}
