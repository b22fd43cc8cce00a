package server

import (
	"os"
	"path/filepath"

	"torpor/internal/config"
	"torpor/internal/ops"
	"torpor/internal/tools/intake"
)

// importHost is the root unit if there is one, since the owner's files are not the package's user's. A server that
// was started by hand reads them itself, and also those in the temporary folder, where someone who tries it has some.
func importHost(cfg *config.Config, opts Options) ops.ImportHost {
	if opts.Root != nil {
		return opts.Root
	}
	host := intake.Host{Config: cfg}
	if temporary, err := filepath.EvalSymlinks(os.TempDir()); err == nil {
		host.Roots = []string{temporary}
	}
	return host
}
