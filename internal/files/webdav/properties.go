package webdav

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	dav "golang.org/x/net/webdav"

	"torpor/internal/files"
)

const (
	maxXML = 64 << 10
	// propertiesXattr holds all of a file's dead properties, so that a PROPPATCH is one change.
	propertiesXattr = "user.webdav.properties"
	maxProperties   = 16 << 10
)

// windowsTime is how Windows gives a file its time, after it has uploaded it.
var windowsTime = xml.Name{Space: "urn:schemas-microsoft-com:", Local: "Win32LastModifiedTime"}

// readXML takes in the whole body, so that no parser gets much of it, and nothing waits for the client later.
func (r *request) readXML() ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(r.Body, maxXML+1))
	if len(text) > maxXML {
		return nil, refuse(http.StatusRequestEntityTooLarge, "the XML of a request has at most %d bytes", maxXML)
	}
	r.Body = io.NopCloser(bytes.NewReader(text))
	return text, err
}

func (r *request) delegate(t *tree, locks dav.LockSystem) error {
	raw := r.WithContext(r.Context())
	raw.URL = &url.URL{Path: "/" + r.path}
	(&dav.Handler{FileSystem: t, LockSystem: locks}).ServeHTTP(r.reply, raw)
	return nil
}

func (r *request) findProperties() error {
	text, err := r.readXML()
	if err != nil {
		return err
	}
	info, err := r.stat(r.path)
	if err != nil {
		return err
	}
	if depth := r.Header.Get("Depth"); info.IsDir() && (depth == "" || depth == "infinity") {
		r.reply.Header().Set("Content-Type", "application/xml; charset=utf-8")
		r.reply.WriteHeader(http.StatusForbidden)
		_, _ = io.WriteString(r.reply, xml.Header+`<D:error xmlns:D="DAV:"><D:propfind-finite-depth/></D:error>`)
		return nil
	}
	// RFC 4331 leaves the quota out unless it is asked for by name.
	return r.delegate(&tree{request: r, withQuota: bytes.Contains(text, []byte("quota-"))}, lockSystem{r})
}

func (r *request) patchProperties() error {
	if _, err := r.readXML(); err != nil {
		return err
	}
	defer r.takeTurn()()
	if _, err := r.stat(r.path); err != nil {
		return err
	}
	if err := r.admit(change{path: r.path}); err != nil {
		return err
	}
	r.Header.Del("If") // It has been checked, so x/net/webdav gets no locks to look at.
	return r.delegate(&tree{request: r}, dav.NewMemLS())
}

// A property is a dead one, as it is stored.
type property struct {
	Space string `json:"space,omitempty"`
	Name  string `json:"name"`
	Lang  string `json:"lang,omitempty"`
	XML   string `json:"xml,omitempty"`
}

func (p property) name() xml.Name { return xml.Name{Space: p.Space, Local: p.Name} }

// stored returns a node's dead properties. Another door may have written anything there, which must spoil no listing.
func (n *node) stored() ([]property, error) {
	if n.path == "" {
		return nil, nil
	}
	xattrs, err := n.tree.files.Xattrs(n.path)
	var all []property
	if text := xattrs[propertiesXattr]; text == nil || json.Unmarshal(text, &all) != nil {
		return nil, err
	}
	return slices.DeleteFunc(all, func(p property) bool { return !p.isValid() }), nil
}

// isValid reports whether p is one well-formed element, which does not pose as a property that the server computes.
func (p property) isValid() bool {
	d := xml.NewDecoder(strings.NewReader("<" + p.Name + ">" + p.XML + "</" + p.Name + ">"))
	var element struct{ XMLName xml.Name }
	if d.Decode(&element) != nil || element.XMLName != (xml.Name{Local: p.Name}) || p.Space == "DAV:" {
		return false
	}
	_, err := d.Token()
	return errors.Is(err, io.EOF)
}

// DeadProps also returns the live properties that x/net/webdav lacks.
func (n *node) DeadProps() (map[xml.Name]dav.Property, error) {
	if n.properties != nil {
		return n.properties, nil
	}
	all, err := n.stored()
	if err != nil {
		return nil, n.tree.report(err)
	}
	live := func(name, value string) { all = append(all, property{Space: "DAV:", Name: name, XML: value}) }
	if !n.info.Born.IsZero() {
		live("creationdate", n.info.Born.UTC().Format(time.RFC3339))
	}
	live("lockdiscovery", n.tree.door.locks.describe(n.path))
	if n.tree.withQuota && n.IsDir() {
		space, err := n.tree.files.Space(n.path)
		if err != nil {
			return nil, n.tree.report(err)
		}
		live("quota-available-bytes", strconv.FormatInt(space.Free, 10))
		live("quota-used-bytes", strconv.FormatInt(space.Total-space.Free, 10))
	}
	n.properties = map[xml.Name]dav.Property{}
	for _, p := range all {
		n.properties[p.name()] = dav.Property{XMLName: p.name(), Lang: p.Lang, InnerXML: []byte(p.XML)}
	}
	return n.properties, nil
}

// Patch makes all of the changes or none.
func (n *node) Patch(patches []dav.Proppatch) ([]dav.Propstat, error) {
	r := n.tree.request
	all, err := n.stored()
	if err != nil {
		return nil, r.reply.fail(err)
	}
	done, refused := dav.Propstat{Status: http.StatusOK}, dav.Propstat{Status: http.StatusForbidden}
	var modified *time.Time
	for _, patch := range patches {
		for _, given := range patch.Props {
			p := property{given.XMLName.Space, given.XMLName.Local, given.Lang, string(given.InnerXML)}
			if !p.isValid() {
				refused.Props = append(refused.Props, given)
				continue
			}
			done.Props = append(done.Props, given)
			all = slices.DeleteFunc(all, func(old property) bool { return old.name() == p.name() })
			// The time is not kept as a property too, where it would outlive the next edit.
			if at, err := http.ParseTime(p.XML); err == nil && p.name() == windowsTime {
				modified = &at
			} else if !patch.Remove {
				all = append(all, p)
			}
		}
	}
	if len(refused.Props) > 0 {
		done.Status = http.StatusFailedDependency
		return slices.DeleteFunc([]dav.Propstat{refused, done}, func(s dav.Propstat) bool { return len(s.Props) == 0 }), nil
	}
	return []dav.Propstat{done}, r.reply.fail(r.store(all, modified))
}

func (r *request) store(all []property, modified *time.Time) (err error) {
	text, _ := json.Marshal(all) // It holds only text.
	switch {
	case len(text) > maxProperties:
		return refuse(http.StatusInsufficientStorage, "a file's properties take at most %d bytes: remove some", maxProperties)
	case len(all) > 0:
		err = r.files.SetXattr(r.path, propertiesXattr, text, 0)
	default:
		if err = r.files.RemoveXattr(r.path, propertiesXattr); errors.Is(err, syscall.ENODATA) {
			err = nil
		}
	}
	if err == nil && modified != nil {
		_, err = r.files.Change(r.Context(), r.path, files.Change{Modified: modified})
	}
	if err != nil {
		return err
	}
	return r.files.Sync(r.Context())
}

// describe returns the XML of the lock on path, if there is one. The owner is given as text, since its markup may use
// prefixes that only its own request declared.
func (t *lockTable) describe(path string) string {
	l, ok := t.find(func(l lock) bool { return l.covers(path) })
	if !ok {
		return ""
	}
	var owner strings.Builder
	d := xml.NewDecoder(strings.NewReader(l.OwnerXML))
	for token, err := d.Token(); err == nil; token, err = d.Token() {
		if text, ok := token.(xml.CharData); ok {
			_ = xml.EscapeText(&owner, text)
		}
	}
	depth := "infinity"
	if l.ZeroDepth {
		depth = "0"
	}
	return fmt.Sprintf(`<D:activelock><D:locktype><D:write/></D:locktype><D:lockscope><D:exclusive/></D:lockscope>`+
		`<D:depth>%s</D:depth><D:owner>%s</D:owner><D:timeout>Second-%.0f</D:timeout>`+
		`<D:locktoken><D:href>%s</D:href></D:locktoken><D:lockroot><D:href>%s</D:href></D:lockroot></D:activelock>`,
		depth, &owner, max(time.Until(l.expires), 0).Seconds(), l.token, html.EscapeString(l.Root))
}

func href(path string) string { return (&url.URL{Path: "/" + path}).EscapedPath() }
