package server

import (
	"fmt"
	"io"
	"strings"

	"torpor/internal/config"
	"torpor/internal/ops"
	"torpor/offload"
)

// fileDoors are where the shares are. A door that is off is empty, and so is a password that is not new.
type fileDoors struct{ webdav, mount, trialPassword string }

// greet says how to connect. It shows a secret only when it is new.
func greet(out io.Writer, cfg *config.Config, status offload.Status, s3, console string, doors fileDoors, key rootKey, authorityFile string) {
	var b strings.Builder
	fmt.Fprintf(&b, "Torpor is serving the pool in %s (health: %s).\n\n", cfg.Path, status.Health)
	fmt.Fprintf(&b, "  S3       %s\n  Console  %s\n", s3, console)
	for _, door := range [][2]string{{"WebDAV", doors.webdav}, {"SMB", cfg.Files.SMB}, {"Mount", doors.mount}} {
		if door[1] != "" {
			fmt.Fprintf(&b, "  %-8s %s\n", door[0], door[1])
		}
	}
	b.WriteString("\n")
	fmt.Fprintf(&b, "Open %s in a browser, and log in with the root key below.\n\n", console)
	if ops.IsTrial(cfg) {
		b.WriteString("These disks are simulated. They are directories on one filesystem, and so protect nothing.\n\n")
	}
	if doors.trialPassword != "" {
		fmt.Fprintf(&b, "The user %s may write the share %[1]s. This is the only time that the password is shown:\n\n", trialName)
		fmt.Fprintf(&b, "  curl -u %s:%s -T FILE %s/%[1]s/\n\n", trialName, doors.trialPassword, doors.webdav)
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
	case key.edited:
		fmt.Fprintf(&b, "The root key's secret is kept in %s. Set %s to it before you paste the lines below.\n", key.file, secretKeyVariable)
		secret = `"${` + secretKeyVariable + `:?set it to the secret in ` + keyFile + `}"`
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
