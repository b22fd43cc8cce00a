package browse

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

// An item is a file or a folder that may get on a page.
type item struct {
	bucket string
	objects.Brief
	// marker is the version of a delete marker, and since what has become of it since a snapshot.
	marker string
	since  objects.Since
}

// A rank is an item's place in an order.
type rank struct {
	item
	number int64
	// name is empty until a comparison needs it.
	name []byte
}

// A ranking picks one page from any number of items, which come in any order. It holds two pages at most.
// A page begins at the rank of its neighbour's edge, and so stays in place when other files come and go.
type ranking struct {
	admin.PageQuery
	speller
	// edge is nil on the first page.
	edge *rank
	// best has the nearest beyond the edge. Once trimmed is set, its first page is in order.
	best    []*rank
	trimmed bool
	// spare is reused, since most items are turned away.
	spare         []*rank
	raw, spelt    []byte
	passed, total int64
}

func newRanking(q admin.PageQuery) (*ranking, error) {
	q.Sort = cmp.Or(q.Sort, admin.ByName)
	if q.Sort != admin.ByName && q.Sort != admin.ByDate && q.Sort != admin.BySize {
		return nil, fault.Invalid.Errorf("nothing can be sorted by %q: choose name, date or size", q.Sort)
	}
	r, mark := &ranking{PageQuery: q}, q.After+q.Before
	if mark == "" {
		return r, nil
	}
	number, path, _ := strings.Cut(mark, "/")
	bucket, key, hasKey := strings.Cut(path, "/")
	r.edge = &rank{item: item{bucket: bucket, Brief: objects.Brief{Key: key, Folder: number == ""}}}
	var err error
	if r.edge.number, err = strconv.ParseInt(cmp.Or(number, "0"), 10, 64); err != nil || !hasKey || q.After != "" && q.Before != "" {
		return nil, fault.Invalid.Errorf("there is no such page: start from the first")
	}
	return r, nil
}

// mark is what newRanking takes for an edge.
func (k *rank) mark() string {
	if k.Folder {
		return "/" + k.bucket + "/" + k.Key
	}
	return strconv.FormatInt(k.number, 10) + "/" + k.bucket + "/" + k.Key
}

// sortName spells a name so that its bytes sort as people expect: "a2" before "A10". A number becomes a zero, its length and its digits.
func (r *ranking) sortName(k *rank) []byte {
	if len(k.name) > 0 {
		return k.name
	}
	r.raw = append(r.raw[:0], nameOf(k.Key)...)
	r.spelt = r.append(r.spelt[:0], r.raw)
	for rest := r.spelt; len(rest) > 0; {
		from := 0
		for from < len(rest) && !isDigit(rest[from]) {
			from++
		}
		to := from
		for to < len(rest) && isDigit(rest[to]) {
			to++
		}
		if k.name = append(k.name, rest[:from]...); to > from {
			number := bytes.TrimLeft(rest[from:to], "0")
			k.name = append(append(k.name, '0', byte(min(len(number), 255))), number...)
		}
		rest = rest[to:]
	}
	return k.name
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// compare is negative if a comes before b in the direction of paging.
func (r *ranking) compare(a, b *rank) int {
	order := cmp.Compare(a.number, b.number)
	if order == 0 {
		order = bytes.Compare(r.sortName(a), r.sortName(b))
	}
	if order == 0 {
		order = cmp.Or(strings.Compare(a.bucket, b.bucket), strings.Compare(a.Key, b.Key))
	}
	switch {
	case a.Folder && !b.Folder:
		order = -1
	case b.Folder && !a.Folder:
		order = 1
	case r.Descending && (!a.Folder || r.Sort == admin.ByName):
		order = -order
	}
	if r.Before != "" {
		return -order
	}
	return order
}

func (r *ranking) add(it item) {
	if len(r.spare) == 0 {
		r.spare = append(r.spare, new(rank))
	}
	k := r.spare[len(r.spare)-1]
	k.item, k.number, k.name = it, 0, k.name[:0]
	if !it.Folder && r.Sort != admin.ByName {
		if k.Decode(); r.Sort == admin.BySize {
			k.number = k.Size
		} else {
			k.number = shownDate(k.Modified, k.Written).UnixMicro()
		}
	}
	switch r.total++; {
	case r.edge != nil && r.compare(k, r.edge) <= 0:
		r.passed++
	case !r.trimmed || r.compare(k, r.best[pageSize-1]) < 0:
		k.Decode()
		if r.best, r.spare = append(r.best, k), r.spare[:len(r.spare)-1]; len(r.best) == 2*pageSize {
			r.trim()
		}
	}
}

func (r *ranking) trim() {
	// Keys come in about the order of their names, or its reverse. The second is why the newest are put first.
	slices.Reverse(r.best[min(pageSize, len(r.best)):])
	slices.SortStableFunc(r.best, r.compare)
	if len(r.best) > pageSize {
		r.best, r.spare, r.trimmed = r.best[:pageSize], append(r.spare, r.best[pageSize:]...), true
	}
}

func (r *ranking) page() (items []item, p admin.Paging) {
	r.trim()
	n := int64(len(r.best))
	if p.Offset, p.Total = r.passed, r.total; r.Before != "" {
		slices.Reverse(r.best)
		p.Offset = r.total - r.passed - n
	}
	for _, k := range r.best {
		k.Modified = shownDate(k.Modified, k.Written)
		items = append(items, k.item)
	}
	if n > 0 && p.Offset > 0 {
		p.Previous = r.best[0].mark()
	}
	if n > 0 && p.Offset+n < p.Total {
		p.Next = r.best[n-1].mark()
	}
	return items, p
}

// shownDate is a file's own time, unless that lies outside the years that JSON can hold, as any client may make it.
func shownDate(own, written time.Time) time.Time {
	const year1, year10000 = -62135596800, 253402300800
	if seconds := own.Unix(); seconds <= year1 || seconds >= year10000 {
		return written
	}
	return own
}
