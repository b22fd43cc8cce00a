package simulate

// Report is the outcome of a simulation. Every figure in it is modelled.
type Report struct {
	Synthetic   bool     `json:"synthetic"`
	Days        float64  `json:"days"`
	Requests    int      `json:"requests"`
	Bytes       int64    `json:"data_bytes"`
	CacheSize   int64    `json:"cache_bytes"`
	JournalSize int64    `json:"journal_bytes"`
	HotWatts    float64  `json:"hot_watts"`
	Policies    []string `json:"policies"`
	// SavedWithHot is Torpor's saving if the hot disks run for its sake alone.
	SavedWithHot float64 `json:"saved_with_hot_disks"`
	// LRUWaitedStrictly also counts the GETs that lru serves from a fill which still waits for its disk.
	LRUWaitedStrictly float64 `json:"lru_waited_strictly"`
	// Moved is the bytes that Torpor's cold disks read and wrote, by cause.
	Moved   map[string]int64  `json:"bytes_moved"`
	Results map[string]Result `json:"results"`
}

// Servers lists the keys of Report.Results, in the order to show them.
func Servers() []string { return []string{"always-on", "striped", "mover", "lru", "torpor"} }

// Result is how one server fared.
type Result struct {
	// Watts is the cold disks' mean draw, and Saved the share of always-on's that is not drawn.
	Watts float64 `json:"watts"`
	Saved float64 `json:"saved"`
	// SpinUpsPerDay is that of the disk with the most.
	SpinUpsPerDay float64 `json:"spin_ups_per_day"`
	// Waited is the share of GETs that waited for a spin-up.
	Waited float64 `json:"waited"`
	// Disks has the data disks and then the parity disks.
	Disks []Disk `json:"disks"`
}

// Disk is how one cold disk fared.
type Disk struct {
	Watts   float64 `json:"watts"`
	SpinUps int     `json:"spin_ups"`
	Spins   []Spin  `json:"-"`
}

// Spin is a time out of standby, in seconds of the trace.
type Spin struct {
	From, To float64
	Cause    string
}

func newResult(t *Trace, disks []Disk, gets, waited int) Result {
	r := Result{Disks: disks, Waited: float64(waited) / float64(max(gets, 1))}
	for _, d := range disks {
		r.Watts += d.Watts
		r.SpinUpsPerDay = max(r.SpinUpsPerDay, float64(d.SpinUps)*day.Seconds()/t.span().Seconds())
	}
	return r
}
