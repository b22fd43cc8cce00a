package pages

import (
	"cmp"
	"net/http"
	"net/url"
	"time"

	"torpor/internal/admin"
)

// A listing is what part-listing.html shows: one page of files and folders, with the ways to sort them and to turn the page.
type listing struct {
	Rows []row
	// Ticks has rows be selectable, and Places says where their bytes lie.
	Ticks, Places bool
	admin.Paging
	order   admin.PageQuery
	address url.URL
}

// A row is a file or a folder.
type row struct {
	// URL is empty if there is nothing to open.
	Key, Name, URL  string
	Folder, Deleted bool
	// In is the folder of what a search has found.
	In    *folderLink
	Size  int64
	Date  time.Time
	Place *admin.ObjectPlace
	// Since is what has become of it since a snapshot. Restore is how its button brings it back: "snapshot", "undelete", or "" for none.
	Since, Restore string
}

func newListing(r *http.Request) listing {
	l := listing{order: admin.PageQueryOf(r.URL.Query()), address: url.URL{Path: r.URL.Path, RawQuery: r.URL.RawQuery}}
	l.order.Sort = cmp.Or(l.order.Sort, admin.ByName)
	return l
}

func newRow(key, address string, folder bool) row {
	if folder {
		_, name := splitKey(key[:len(key)-1])
		return row{Key: key, Name: legible(name), URL: address, Folder: true}
	}
	_, name := splitKey(key)
	return row{Key: key, Name: legible(name), URL: address}
}

func (l listing) pageURL(after, before string) string {
	l.order.After, l.order.Before = after, before
	l.address.RawQuery = l.order.AddTo(l.address.Query()).Encode()
	return l.address.String()
}

func (l listing) FirstURL() string    { return l.pageURL("", "") }
func (l listing) NextURL() string     { return l.pageURL(l.Next, "") }
func (l listing) PreviousURL() string { return l.pageURL("", l.Previous) }

// First and Last number the page's rows within the whole.
func (l listing) First() int64 { return l.Offset + 1 }
func (l listing) Last() int64  { return l.Offset + int64(len(l.Rows)) }

type sortLink struct {
	Label, URL string
	// Direction is "ascending" or "descending" if the listing has this order.
	Direction string
}

// SortLink reverses the order that the listing has. Another starts with the newest, or the largest.
func (l listing) SortLink(by, label string) sortLink {
	link := sortLink{Label: label}
	if l.order.Sort != by {
		l.order.Sort, l.order.Descending = by, by != admin.ByName
	} else if l.order.Descending = !l.order.Descending; l.order.Descending {
		link.Direction = "ascending"
	} else {
		link.Direction = "descending"
	}
	link.URL = l.FirstURL()
	return link
}
