package store

import (
	"slices"
	"sort"
)

// A span is an extent at its place in a file.
type span struct {
	at int64
	extent
}

func (s span) end() int64 { return s.at + s.Length }

// spans is a file's extents, holes included, in a form that is quick to search and to splice.
type spans struct {
	list            []span
	size, allocated int64
}

// index finds the span that holds the byte at offset. It is len(list) past the end.
func (s *spans) index(offset int64) int {
	return sort.Search(len(s.list), func(i int) bool { return s.list[i].end() > offset })
}

// cut returns the extents of a range, as far as the file has it.
func (s *spans) cut(offset, length int64) (extents []extent) {
	for _, next := range s.list[s.index(offset):] {
		from, to := max(offset, next.at), min(offset+length, next.end())
		if from >= to {
			break
		}
		extents = append(extents, next.slice(from-next.at, to-from))
	}
	return extents
}

// splice puts extents at offset, in place of what is there. A hole fills any gap before them.
func (s *spans) splice(offset int64, extents ...extent) {
	if gap := offset - s.size; gap > 0 {
		s.splice(s.size, extent{Length: gap})
	}
	end := offset
	for _, e := range extents {
		end += e.Length
	}
	// The spans on either side are taken out too, in case they join up with the new ones.
	first, past := s.index(offset-1), min(s.index(end)+1, len(s.list))
	var from, to int64
	if first < past {
		from, to = s.list[first].at, s.list[past-1].end()
	}
	var fresh []span
	at := from
	for _, e := range slices.Concat(s.cut(from, offset-from), extents, s.cut(end, to-end)) {
		if last := len(fresh) - 1; last >= 0 && fresh[last].continues(e) {
			fresh[last].Length, fresh[last].After = fresh[last].Length+e.Length, e.After
		} else if e.Length > 0 {
			fresh = append(fresh, span{at, e})
		}
		at += e.Length
	}
	s.allocated += allocatedOf(fresh) - allocatedOf(s.list[first:past])
	s.list, s.size = slices.Replace(s.list, first, past, fresh...), max(s.size, end)
}

func (s *spans) truncate(size int64) {
	if size >= s.size {
		s.splice(size)
		return
	}
	s.splice(size, extent{Length: s.size - size})
	last := &s.list[len(s.list)-1]
	if last.Length, s.size = size-last.at, size; last.Length == 0 {
		s.list = s.list[:len(s.list)-1]
	}
}

func allocatedOf(list []span) (size int64) {
	for _, s := range list {
		if !s.hole() {
			size += s.Length
		}
	}
	return size
}
