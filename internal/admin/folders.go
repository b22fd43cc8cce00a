package admin

import (
	"context"
	"net/url"
	"time"
)

// What a listing can be sorted by. Folders come first, and go by name.
const (
	ByName = "name"
	ByDate = "date"
	BySize = "size"
)

// A PageQuery chooses one page of a listing.
type PageQuery struct {
	// Sort, if empty, is the order of the keys' bytes. That reads only the page, but goes only forwards.
	Sort       string
	Descending bool
	// After is a page's Next, and Before a page's Previous.
	After, Before string
}

// PageQueryOf reverses AddTo.
func PageQueryOf(query url.Values) PageQuery {
	return PageQuery{Sort: query.Get("sort"), Descending: query.Get("descending") == "true", After: query.Get("after"), Before: query.Get("before")}
}

// AddTo puts q in the place of any other in a URL's query, which it returns.
func (q PageQuery) AddTo(query url.Values) url.Values {
	for name, value := range map[string]string{"sort": q.Sort, "descending": "", "after": q.After, "before": q.Before} {
		if query.Del(name); value != "" {
			query.Set(name, value)
		}
	}
	if q.Descending {
		query.Set("descending", "true")
	}
	return query
}

// Paging places a page in its listing. One that is not sorted has only Next.
type Paging struct {
	// Next is empty on the last page, and Previous on the first.
	Next     string `json:"next,omitempty"`
	Previous string `json:"previous,omitempty"`
	// Offset counts the files and folders before the page, and Total all.
	Offset int64 `json:"offset,omitempty"`
	Total  int64 `json:"total,omitempty"`
}

// A Root is a bucket as the top of a tree of folders.
type Root struct {
	Bucket string `json:"bucket"`
	// Name is what people call it.
	Name   string `json:"name"`
	Shared bool   `json:"shared"`
	// Writable is the caller's right.
	Writable bool `json:"writable"`
}

// Found is a page of what a search in all roots has found.
type Found struct {
	Entries []FoundEntry `json:"entries"`
	Paging
}

// A FoundEntry is a file or, if its Key ends with a slash, a folder.
type FoundEntry struct {
	Bucket string    `json:"bucket"`
	Key    string    `json:"key"`
	Size   int64     `json:"size"`
	Date   time.Time `json:"date,omitzero"`
}

// A Renaming gives a file, or a folder if Key ends with a slash, another name in its folder.
type Renaming struct {
	Bucket string `json:"bucket"`
	Key    string `json:"key"`
	Name   string `json:"name"`
}

// A Move asks for files and folders to go into another folder, with the names that they have.
type Move struct {
	Bucket string   `json:"bucket"`
	Keys   []string `json:"keys"`
	// Folders end in a slash.
	Folders []string `json:"folders"`
	// TargetBucket, if empty, is Bucket. TargetPrefix ends in a slash, or is empty for the top.
	TargetBucket string `json:"target_bucket,omitempty"`
	TargetPrefix string `json:"target_prefix"`
}

// A MoveReport counts what has moved, and names what stays.
type MoveReport struct {
	Moved   int           `json:"moved"`
	Refused []MoveRefusal `json:"refused"`
}

// A MoveRefusal is a file or a folder that stays where it is.
type MoveRefusal struct {
	Key    string `json:"key"`
	Reason string `json:"reason"`
}

// Roots lists what the caller may browse: every bucket for an admin, and else the caller's shares. A bucket that is named is listed alone.
func (c *Client) Roots(ctx context.Context, bucket string) ([]Root, error) {
	return get[[]Root](ctx, c, "/objects/roots?bucket="+url.QueryEscape(bucket))
}

// Find searches all roots for names that hold some words. It wakes no disk.
func (c *Client) Find(ctx context.Context, words string, page PageQuery) (Found, error) {
	return get[Found](ctx, c, "/objects/find?"+page.AddTo(url.Values{"q": {words}}).Encode())
}
