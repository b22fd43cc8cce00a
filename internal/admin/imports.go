package admin

import (
	"context"
	"time"

	"torpor/internal/tools/importer"
)

// NewImport asks the server to bring in a folder of one of its data disks.
type NewImport struct {
	Path string `json:"path"`
	// All makes a share of each folder in Path. Otherwise all goes to Share, which is SHARE[/FOLDER] and by default has Path's name.
	All   bool   `json:"all"`
	Share string `json:"share"`
	// Move deletes each file once it has been read back from the cold disks.
	Move bool `json:"move"`
	// Write and Read are users who gain that right in the shares.
	Write  []string `json:"write"`
	Read   []string `json:"read"`
	DryRun bool     `json:"dry_run"`
}

// ImportProgress is how far an import has got.
type ImportProgress struct {
	Homes []Home `json:"homes"`
	// TotalBytes is 0 while the files are being counted.
	DoneBytes  int64 `json:"done_bytes"`
	TotalBytes int64 `json:"total_bytes"`
	// Report is there once it has ended.
	Report *importer.Report `json:"report,omitempty"`
}

// An Import is one that the server runs, or has run since its start.
type Import struct {
	NewImport
	ImportProgress
	Started time.Time `json:"started"`
	// Ended is zero while it runs.
	Ended     time.Time `json:"ended,omitzero"`
	Cancelled bool      `json:"cancelled"`
	// Error is what ended it early, unless that was a cancellation.
	Error string `json:"error,omitempty"`
}

// ImportFolders is one step of choosing what to import.
type ImportFolders struct {
	// Path is empty for the list of disks, and Parent for a disk.
	Path   string `json:"path"`
	Parent string `json:"parent"`
	// Folders are whole paths. There are others if More is true.
	Folders []string `json:"folders"`
	More    bool     `json:"more"`
	// Refusal is why Path itself can't be imported.
	Refusal string `json:"refusal,omitempty"`
}

// Imports returns the server's latest imports, newest first.
func (c *Client) Imports(ctx context.Context) ([]Import, error) {
	return get[[]Import](ctx, c, "/imports")
}
