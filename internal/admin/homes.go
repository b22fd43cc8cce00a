package admin

import (
	"context"
	"strconv"
	"unicode/utf8"
)

// LooseFiles stands for the files that lie beside a disk's folders. No folder's name has a slash.
const LooseFiles = "/"

// FolderName spells a folder's name so that JSON keeps it: one that is not UTF-8 is quoted, after a slash.
func FolderName(name string) string {
	if utf8.ValidString(name) {
		return name
	}
	return "/" + strconv.Quote(name)
}

// HomesRequest asks where the folders of an import go.
type HomesRequest struct {
	// Folders are spelt by FolderName, or are LooseFiles.
	Folders []string `json:"folders"`
	// Named says that a person chose the names, each that of a share or a bucket.
	Named bool `json:"named,omitempty"`
	// Plain leaves a new bucket unshared, and for the import to make, if it can have the folder's name and gets no users.
	Plain bool `json:"plain,omitempty"`
	// Write and Read are users who gain that right in each.
	Write  []string `json:"write"`
	Read   []string `json:"read"`
	DryRun bool     `json:"dry_run,omitempty"`
}

// A Home is where one folder of an import goes.
type Home struct {
	Folder string `json:"folder"`
	Share  string `json:"share"`
	Bucket string `json:"bucket"`
	// New is true if the import makes the bucket, and Shared unless it is for S3 alone.
	New    bool `json:"new"`
	Shared bool `json:"shared"`
	// Write and Read are all who can open the share.
	Write []string `json:"write"`
	Read  []string `json:"read"`
}

// ProvideHomes finds or makes a share for each folder. The same folder always gets the same one.
func (c *Client) ProvideHomes(ctx context.Context, request HomesRequest) ([]Home, error) {
	return post[[]Home](ctx, c, "/shares/provide", request)
}
