package cache_test

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"torpor/internal/cache"
)

// policyRig reads objects of one block through a policy, a second apart.
type policyRig struct {
	*cache.Policy
	now time.Time
}

func newPolicyRig(capacity int64) *policyRig {
	return &policyRig{cache.NewPolicy(capacity), time.Unix(1_700_000_000, 0)}
}

func policyBlock(n int, size int64) cache.Block {
	b := cache.Block{Size: size}
	binary.BigEndian.PutUint64(b.Blob[:], uint64(n))
	return b
}

func (r *policyRig) read(n int, size int64) (hit bool) {
	r.now = r.now.Add(time.Second)
	if hit = r.Read(r.now, policyBlock(n, size)); !hit {
		r.Admit(r.now, policyBlock(n, size), cache.Missed)
	}
	return hit
}

func TestPolicyKeeps(t *testing.T) {
	for name, tc := range map[string]struct {
		before   func(*policyRig)
		scanSize int64
		want     bool
	}{
		"a block read twice, through a scan of smaller ones": {func(r *policyRig) { r.read(0, 1000); r.read(0, 1000) }, 10, true},
		"a small block, through a scan of larger ones":       {func(r *policyRig) { r.read(0, 10) }, 500, true},
		"a pinned block": {func(r *policyRig) { r.Admit(r.now, policyBlock(0, 5000), cache.Pinned) }, 10, true},
		"no block that was unpinned": {func(r *policyRig) {
			r.Admit(r.now, policyBlock(0, 5000), cache.Pinned)
			r.Unpin(policyBlock(0, 0).Key)
		}, 10, false},
		"no large block that was read once": {func(r *policyRig) { r.read(0, 1000) }, 10, false},
	} {
		t.Run(name, func(t *testing.T) {
			r := newPolicyRig(10_000)
			tc.before(r)
			for n := range int(30_000 / tc.scanSize) {
				r.read(1+n, tc.scanSize)
			}
			if got := r.Has(policyBlock(0, 0).Key); got != tc.want {
				t.Errorf("cached = %v, want %v", got, tc.want)
			}
		})
	}
}

func TestPolicyServesASecondReadFromAFullCache(t *testing.T) {
	r := newPolicyRig(10_000)
	for n := range 3000 {
		r.read(1+n%1000, 10)
	}
	if r.Wants(r.now, policyBlock(0, 900), cache.Ahead) {
		t.Error("a guess would evict better blocks")
	}
	if r.read(0, 900) || !r.read(0, 900) {
		t.Error("want a miss and then a hit")
	}
}

func TestPolicyCurve(t *testing.T) {
	r := newPolicyRig(100)
	for n := range 1000 {
		r.read(n%100, 10)
	}
	if small, enough := r.HitRate(900), r.HitRate(1024); small != 0 || math.Abs(enough-0.9) > 1e-9 {
		t.Errorf("a loop of 1000 bytes hits %v in 900 and %v in 1024, want 0 and 0.9", small, enough)
	}
	if size, ok := r.SizeFor(0.8); size != 1024 || !ok {
		t.Errorf("SizeFor(0.8) = %d, %v", size, ok)
	}
	if _, ok := r.SizeFor(0.95); ok {
		t.Error("first reads cannot hit")
	}
}

// A restored policy must decide as the original does, and both must agree with what they told their caller.
func TestPolicyAccountsAndRestores(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	r, twin := newPolicyRig(5000), cache.NewPolicy(5000)
	stored := map[cache.Key]int64{}
	for step := range 20_000 {
		r.now = r.now.Add(time.Duration(random.IntN(600)) * time.Second)
		n := random.IntN(300)
		b, from := policyBlock(n, int64(1+n)), cache.Source(random.IntN(5))
		for _, p := range []*cache.Policy{r.Policy, twin} {
			switch step % 5 {
			case 0:
				p.Remove(b.Key)
				delete(stored, b.Key)
			case 1:
				p.Unpin(b.Key)
			default:
				p.Read(r.now, b)
			}
		}
		wanted := r.Has(b.Key) || r.Wants(r.now, b, from)
		twin.Wants(r.now, b, from)
		evicted, ok := r.Admit(r.now, b, from)
		if same, _ := twin.Admit(r.now, b, from); !slices.Equal(evicted, same) || ok != wanted {
			t.Fatalf("step %d: evicted %v and the twin %v; admitted %v, wanted %v", step, evicted, same, ok, wanted)
		}
		for _, k := range evicted {
			delete(stored, k)
		}
		if ok {
			stored[b.Key] = b.Size
		}
		var used int64
		for _, size := range stored {
			used += size
		}
		if used != r.Used() || used > 5000 || len(stored) != r.Len() {
			t.Fatalf("step %d: %d bytes are stored, and the policy counts %d", step, used, r.Used())
		}
		if step%1000 == 0 {
			var state bytes.Buffer
			err := r.Save(&state, new(sync.Mutex))
			short := bytes.NewReader(state.Bytes()[:state.Len()-1])
			if twin = cache.NewPolicy(5000); err != nil || cache.NewPolicy(0).Load(short) == nil || twin.Load(&state) != nil {
				t.Fatalf("step %d: want a whole state taken and a short one refused: %v", step, err)
			}
		}
	}
	if a, b := r.HitRate(20_000), twin.HitRate(20_000); a != b || a == 0 {
		t.Errorf("hit rates %v and %v", a, b)
	}
	if r.Resize(0); r.Used() != r.PinnedBytes() {
		t.Errorf("%d bytes outlast a resize to nothing, and %d are pinned", r.Used(), r.PinnedBytes())
	}
}
