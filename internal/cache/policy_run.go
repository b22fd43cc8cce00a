package cache

const (
	// windowBlocks divides a blob into windows of 16 MiB. No run crosses from one to the next.
	windowBlocks = 64
	// joinRatio is how far apart two ranks may be for their blocks to share one.
	joinRatio = 4
)

// window is the key of the first block of k's window.
func (k Key) window() Key { return Key{k.Blob, k.Block &^ (windowBlocks - 1)} }

func (k Key) plus(n int) Key { return Key{k.Blob, k.Block + uint32(n)} }

// last is the key of an entry's last block.
func (e *entry) last() Key { return e.key.plus(int(e.more)) }

func (e *entry) covers(k Key) bool {
	return k.Block-e.key.Block <= uint32(e.more) && k.Blob == e.key.Blob
}

// findAlone is find, but first takes the block out of a ghost's run, since it will come back by itself.
// The blocks after it stay known, for a reader that goes on.
func (p *Policy) findAlone(b Block) ref {
	r := p.find(b.Key)
	e := p.at(r)
	if e.place != ghost || e.more == 0 {
		return r
	}
	alone := entry{key: b.Key, size: b.Size, worth: e.worth, reads: e.reads}
	if after := e.last().Block - b.Block; after == 0 {
		p.forget(r)
	} else {
		p.reshape(r, b.plus(1), uint8(after-1), int64(after)*b.Size)
	}
	r = p.add(alone)
	p.link(r, ghost)
	return r
}

// reshape changes which blocks an entry stands for. No other may have any of them.
func (p *Policy) reshape(r ref, first Key, more uint8, size int64) {
	e := p.at(r)
	p.unlink(r)
	p.unindex(r)
	e.key, e.more, e.size = first, more, size
	p.index(r)
	p.link(r, e.place)
}

// alike reports whether two entries would be kept about as long, so that little is lost if they go together.
func (p *Policy) alike(a, b *entry) bool {
	if a.place >= pinned || b.place >= pinned {
		return a.place == b.place
	}
	at := max(a.at, b.at)
	x, y := a.rankAt(at), b.rankAt(at)
	return x <= joinRatio*y && y <= joinRatio*x
}

// join adds a block that has no location to the run before it, which then takes size bytes.
func (p *Policy) join(r, block ref, size int64) {
	e, next := p.at(r), *p.at(block)
	p.forget(block)
	p.unlink(r)
	at, n := max(e.at, next.at), float64(e.more)+1
	a, b := e.faded(at), next.faded(at)
	e.worth = worth{(n*a.long + b.long) / (n + 1), (n*a.short + b.short) / (n + 1), at}
	if e.reads = next.reads; e.place < pinned {
		e.place = next.place
	}
	p.reshape(r, e.key, e.more+1, size)
	if e.turn > 0 || next.turn > 0 {
		p.curve.push(&p.table, r)
	}
}
