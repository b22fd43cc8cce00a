package rules

import (
	"path"
	"slices"
	"time"

	"torpor/pool"
)

const (
	// ProbeBytes is the most that a scanner is taken to read of a range before it hangs up.
	ProbeBytes = 16 << 20
	// SeriesFiles bounds the files of an album or a slideshow that are read ahead at once.
	SeriesFiles = 512
	// Sidecars is how many files, such as lyrics or raw images, may lie between two that are played in turn.
	Sidecars = 2

	maxStreams = 64
	// A file that is played has at least leastMedia bytes. One of up to mostTrack is followed by the next in its folder.
	leastMedia = 512 << 10
	mostTrack  = 256 << 20
	// seriesBytes bounds what is read of the following files, and seriesTime how long that is to last.
	seriesBytes = 1 << 30
	seriesTime  = 2 * time.Hour
	// runGap is how far out of order the reads of one player may come.
	runGap = 4 << 20
	// A step is a read that goes on after stepTime. A scanner makes one or two, by waiting
	// for disks, and a download is faster than mostRate, in bytes a second.
	stepTime     = 500 * time.Millisecond
	playingSteps = 3
	mostRate     = 32 << 20
	// leadTime is how long before a player needs a disk it is started: several spin-ups.
	leadTime = time.Minute
	// A player that is silent for pauseTime gives up its room. The next file may come after up to trackTime.
	pauseTime = 2 * time.Minute
	trackTime = 30 * time.Minute
)

// Read is a client's read of a part of an object of Size bytes.
type Read struct {
	Name                 string
	Offset, Length, Size int64
}

// Streams tells players from other clients, by their pace. The zero value is ready, and is not safe for concurrent use.
type Streams struct{ list []*Stream }

// A Stream is a run of reads through a file, or through a folder file by file.
type Stream struct {
	name string
	// next is where the run has got to in a file of size bytes, of which it has read done.
	next, done, size int64
	// unpaced is the bytes that were read since the last step.
	unpaced       int64
	read, stepped time.Time
	steps         int
	// inSeries says that it has gone on from one file to the next.
	inSeries bool
	// bytes and seconds give the pace. They fade with each step.
	bytes, seconds float64
	// busy is true from a Step to its Done, filled once it has been read ahead, and blobs are those that it has room for.
	busy, filled bool
	blobs        map[pool.BlobID]bool
}

func (s *Stream) playing() bool { return s.steps >= playingSteps }

// A Step is the moment to see that a player has enough ahead of it. The caller passes it to Done.
type Step struct {
	stream *Stream
	// Series says that the next files of the folder follow.
	Series bool
	// lead must be hot, or else the disk is started.
	lead, series int64
	filled       bool
}

// Note takes each read as it begins, and reports whether it is a player's. step is nil unless
// one is due. follows reports whether the read's object comes next after another in their folder.
func (ss *Streams) Note(now time.Time, r Read, follows func(previous string) bool) (playing bool, step *Step) {
	if r.Size < leastMedia {
		return false, nil
	}
	s := ss.find(now, r, follows)
	stride, gap := s.unpaced, now.Sub(s.stepped)
	stepped := gap >= stepTime && (r.Name != s.name || r.Offset+r.Length > s.next)
	if stepped {
		s.pace(stride, gap, r.Name != s.name)
		s.stepped, s.unpaced = now, 0
	}
	if r.Name != s.name {
		s.name, s.size, s.next, s.done, s.inSeries = r.Name, r.Size, 0, 0, true
	}
	s.read, s.next, s.done, s.unpaced = now, max(s.next, r.Offset+r.Length), s.done+r.Length, s.unpaced+r.Length
	if !stepped || !s.playing() || s.busy {
		return s.playing(), nil
	}
	rate := s.bytes / s.seconds
	// A first file that lasts under a minute is more likely a slow download than a track.
	series := r.Size <= mostTrack && (s.inSeries || float64(r.Size) >= rate*leadTime.Seconds())
	s.busy = true
	return true, &Step{
		stream: s, Series: series, filled: s.filled,
		lead: int64(rate*leadTime.Seconds()) + 2*max(stride, r.Length), series: min(seriesBytes, int64(rate*seriesTime.Seconds())),
	}
}

// pace counts a step, in which n bytes lasted for gap.
func (s *Stream) pace(n int64, gap time.Duration, nextFile bool) {
	const fading = 0.9
	switch {
	case float64(n) > mostRate*gap.Seconds():
		s.steps = 0
		return
	case nextFile:
		s.steps = playingSteps
	default:
		s.steps, gap = min(s.steps+1, playingSteps), min(gap, leadTime) // A pause says nothing of the pace.
	}
	s.bytes, s.seconds = fading*s.bytes+float64(n), fading*s.seconds+gap.Seconds()
}

// find returns the stream that a read continues, or else a new one.
func (ss *Streams) find(now time.Time, r Read, follows func(string) bool) *Stream {
	var previous *Stream
	for _, s := range ss.list {
		switch {
		case s.name == r.Name:
			if s.size == r.Size && max(r.Offset-s.next, s.next-r.Offset) <= runGap && (r.Offset > 0 || s.next < s.size) {
				return s
			}
		case r.Offset == 0 && s.size <= mostTrack && s.done > s.size/4*3 && s.name < r.Name && now.Sub(s.read) <= trackTime &&
			(s.playing() || now.Sub(s.stepped) >= stepTime) && (previous == nil || s.name > previous.name) && SameFolder(s.name, r.Name):
			previous = s
		}
	}
	if previous != nil && r.Size <= mostTrack && follows(previous.name) {
		return previous
	}
	if len(ss.list) == maxStreams {
		// However many files others read between two of a player's reads, it is not forgotten.
		worth := func(s *Stream) time.Time { return s.read.Add(time.Duration(s.steps) * trackTime) }
		least := slices.MinFunc(ss.list, func(a, b *Stream) int { return worth(a).Compare(worth(b)) })
		ss.list = slices.DeleteFunc(ss.list, func(s *Stream) bool { return s == least })
	}
	s := &Stream{name: r.Name, size: r.Size, stepped: now}
	ss.list = append(ss.list, s)
	return s
}

// SameFolder reports whether two names differ only after their last slash.
func SameFolder(a, b string) bool {
	folderA, _ := path.Split(a)
	folderB, _ := path.Split(b)
	return folderA == folderB
}

// Others returns the blobs that players of other files are using the cache for, and how many players there are in all.
func (ss *Streams) Others(now time.Time, step *Step) (blobs map[pool.BlobID]bool, players int64) {
	blobs, players = map[pool.BlobID]bool{}, 1
	for _, s := range ss.list {
		patience := pauseTime
		if s.size <= mostTrack {
			patience = trackTime
		}
		if s.name != step.stream.name && len(s.blobs) > 0 && now.Sub(s.read) <= patience {
			players++
			for id := range s.blobs {
				blobs[id] = true
			}
		}
	}
	return blobs, players
}

// Done ends a step. blobs is what ReadStream returned.
func (ss *Streams) Done(step *Step, blobs map[pool.BlobID]bool) {
	if step.stream.busy = false; blobs != nil {
		step.stream.filled, step.stream.blobs = true, blobs
	}
}

// Player is what ReadStream asks of the cache and the disks.
type Player interface {
	// Cold returns the first stretch of p that is not hot.
	Cold(p pool.Piece) (cold pool.Piece, found bool)
	// Spinning reports whether the disk of p's first byte spins, and Wake waits until it does.
	Spinning(p pool.Piece) bool
	Wake(p pool.Piece)
	// MakeRoom frees what is kept for players that have gone, and returns this one's share of the cache.
	MakeRoom() int64
	// Fetch keeps a piece of an object of span bytes until it is played, and reports whether the cache took it all.
	Fetch(p pool.Piece, span int64) bool
	// Finish lets the disks that Fetch read from sleep soon.
	Finish()
}

// ReadStream reads ahead of a player as far as the cache has room: at once if the disk still spins from
// its start, and otherwise when what is hot is about to run out. rest is the unplayed part of an object
// of size bytes, and next the files after it. It returns the blobs that it kept, or nil if it was not time.
func ReadStream(step *Step, rest []pool.Piece, size int64, next func() [][]pool.Piece, player Player) map[pool.BlobID]bool {
	// A piece's Size stands for its object's.
	ahead := sized(rest, size)
	if step.Series && (!step.filled || length(rest) < step.lead) {
		ahead = append(ahead, series(next(), max(step.series, step.lead))...)
	}
	watched := ahead
	if step.filled {
		watched = First(ahead, step.lead)
	}
	cold, hot, found := firstCold(watched, player)
	switch {
	case !found && !step.filled:
		return map[pool.BlobID]bool{}
	case !found, hot >= step.lead && !player.Spinning(cold):
		return nil
	case step.Series && step.filled && length(rest) >= step.lead:
		ahead = append(ahead, series(next(), step.series)...)
	}
	player.Wake(cold) // Even a cache with no room must not leave the player waiting.
	blobs, window := map[pool.BlobID]bool{}, First(ahead, player.MakeRoom())
	for _, p := range window {
		if blobs[p.Blob] = true; !player.Fetch(p, p.Size) {
			break
		}
	}
	// A disk that is needed again within minutes is better left to its timeout.
	if _, _, soon := firstCold(First(ahead, 4*step.lead), player); !soon {
		player.Finish()
	}
	return blobs
}

// series returns the pieces of the whole files that begin within the first n bytes.
func series(files [][]pool.Piece, n int64) (pieces []pool.Piece) {
	for _, file := range files {
		size := length(file)
		if n <= 0 || size > mostTrack {
			break
		}
		pieces, n = append(pieces, sized(file, size)...), n-size
	}
	return pieces
}

func sized(pieces []pool.Piece, size int64) []pool.Piece {
	pieces = slices.Clone(pieces)
	for i := range pieces {
		pieces[i].Size = size
	}
	return pieces
}

// firstCold also returns how many bytes come before the cold stretch.
func firstCold(pieces []pool.Piece, player Player) (cold pool.Piece, hot int64, found bool) {
	for _, p := range pieces {
		if cold, found = player.Cold(p); found {
			return cold, hot + cold.Offset - p.Offset, true
		}
		hot += p.Length
	}
	return cold, hot, false
}

func length(pieces []pool.Piece) (n int64) {
	for _, p := range pieces {
		n += p.Length
	}
	return n
}

// First returns the first n bytes of pieces.
func First(pieces []pool.Piece, n int64) (first []pool.Piece) {
	for i := 0; i < len(pieces) && n > 0; i++ {
		p := pieces[i]
		p.Length = min(p.Length, n)
		first, n = append(first, p), n-p.Length
	}
	return first
}
