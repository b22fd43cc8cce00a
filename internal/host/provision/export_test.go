package provision

import (
	"context"
	"os"
)

// ProbeThrough probes a drive whose bytes are read from path.
func ProbeThrough(ctx context.Context, d Drive, path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return d.probe(ctx, f)
}
