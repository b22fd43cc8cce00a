package pages

import (
	"errors"
	"net/http"
	"net/url"
	"time"

	"torpor/internal/admin"
)

// maxGlance is the largest image that is shown unasked.
const maxGlance = 20 << 20

type objectView struct {
	folderPath
	admin.ObjectFacts
	History admin.ObjectVersions
	// Asked is the version that the address names, and After the one at which History starts.
	Asked, After string
	// Doomed is the version that a deletion or a restore would destroy, if there is one.
	Doomed *admin.ObjectEntry
}

func (p *pages) object(r *http.Request) (any, error) {
	query := r.URL.Query()
	name := admin.ObjectName{Bucket: r.PathValue("bucket"), Key: query.Get("key"), Version: query.Get("version")}
	prefix, _ := splitKey(name.Key)
	path, err := p.folderPath(r, prefix)
	if err != nil {
		return nil, err
	}
	v := objectView{folderPath: path, Asked: name.Version, After: query.Get("after")}
	if v.ObjectFacts, err = p.API.Object(r.Context(), name); err != nil {
		return nil, err
	}
	switch v.Versioning {
	case "off":
		v.Doomed = &v.ObjectEntry
		return v, nil
	case "suspended":
		// Whatever is written takes the place of the null version, even if that is not the current one.
		name.Version = "null"
		null, err := p.API.Object(r.Context(), name)
		if failure, ok := errors.AsType[*admin.Error](err); err != nil && (!ok || failure.Code != http.StatusNotFound) {
			return nil, err
		}
		if err == nil && !null.Deleted {
			v.Doomed = &null.ObjectEntry
		}
	}
	name.Version = v.After
	v.History, err = p.API.ObjectVersions(r.Context(), name)
	return v, err
}

func (v objectView) Parents() []folderLink { return v.Crumbs() }

func (v objectView) ContentURL(version string) string {
	return admin.Prefix + "/objects/content?" + admin.ObjectName{Bucket: v.Bucket, Key: v.Key, Version: version}.Query().Encode()
}

func (v objectView) HistoryURL(after string) string {
	return v.ObjectURL(v.Key, v.Asked) + "&after=" + url.QueryEscape(after)
}

// Readable is false for what only the holder of a customer's key can read.
func (v objectView) Readable() bool { return !v.Deleted && v.Encryption != "SSE-C" }

// PreviewsUnasked spares a disk that spins too, since a read would put off its sleep.
func (v objectView) PreviewsUnasked() bool {
	return v.Place.Read == "hot" && (v.Preview != "image" || v.Size <= maxGlance)
}

func (v objectView) Retained() bool { return v.RetainUntil.After(time.Now()) }

// AfterRemoval is where to go once a version is destroyed: the page may have gone with it.
func (v objectView) AfterRemoval() string {
	if len(v.History.Versions) == 1 && v.After == "" {
		return v.FolderURL(v.Prefix)
	}
	return v.ObjectURL(v.Key, "")
}
