package cache

// queue holds entries in the order of their last use.
type queue struct {
	oldest, newest ref
	length         int
	bytes          int64
}

func (q *queue) push(t *table, r ref) {
	e := t.at(r)
	if e.older, e.newer = q.newest, none; q.newest == none {
		q.oldest = r
	} else {
		t.at(q.newest).newer = r
	}
	q.newest, q.length, q.bytes = r, q.length+1, q.bytes+e.size
}

func (q *queue) remove(t *table, r ref) {
	e := t.at(r)
	if e.older == none {
		q.oldest = e.newer
	} else {
		t.at(e.older).newer = e.newer
	}
	if e.newer == none {
		q.newest = e.older
	} else {
		t.at(e.newer).older = e.older
	}
	q.length, q.bytes = q.length-1, q.bytes-e.size
}

// ranking is a heap with the entry of least rank first. container/heap would allocate for each ref that it moves.
type ranking []ref

func (h *ranking) push(t *table, r ref) {
	*h = append(*h, r)
	h.up(t, len(*h)-1, r)
}

func (h *ranking) remove(t *table, r ref) {
	i, last := int(t.at(r).older), (*h)[len(*h)-1]
	if *h = (*h)[:len(*h)-1]; last != r && !h.down(t, i, last) {
		h.up(t, i, last)
	}
}

// order mends the heap after ranks have changed.
func (h *ranking) order(t *table) {
	for i := len(*h)/2 - 1; i >= 0; i-- {
		h.down(t, i, (*h)[i])
	}
}

func (h *ranking) set(t *table, i int, r ref) { (*h)[i], t.at(r).older = r, ref(i) }

// up puts r at index i, or as far above as it belongs.
func (h *ranking) up(t *table, i int, r ref) {
	for rank := t.at(r).rank; i > 0 && rank < t.at((*h)[(i-1)/2]).rank; i = (i - 1) / 2 {
		h.set(t, i, (*h)[(i-1)/2])
	}
	h.set(t, i, r)
}

// down puts r at index from, or as far below as it belongs.
func (h *ranking) down(t *table, from int, r ref) (sank bool) {
	refs, i := *h, from
	for child := 2*i + 1; child < len(refs); child = 2*i + 1 {
		if child+1 < len(refs) && t.at(refs[child+1]).rank < t.at(refs[child]).rank {
			child++
		}
		if t.at(refs[child]).rank >= t.at(r).rank {
			break
		}
		h.set(t, i, refs[child])
		i = child
	}
	h.set(t, i, r)
	return i > from
}
