package pool

import (
	"slices"
	"sync"

	"github.com/klauspost/reedsolomon"
)

const (
	maxColumns = 128
	maxRows    = 3
)

// shard is a disk's place in its gear: a column, or maxColumns plus a parity row.
type shard int

func rowShard(row int) shard   { return shard(maxColumns + row) }
func (s shard) isParity() bool { return s >= maxColumns }
func (s shard) row() int       { return int(s - maxColumns) }

// galois is the library's GF(2^8) arithmetic. It has no state.
var galois reedsolomon.LowLevel

// coefficient is a column's weight in a parity row. It depends on neither k nor
// m, so a gear grows without re-encoding.
func coefficient(row, column shard) byte {
	var product [1]byte
	galois.GalMulSlice(reedsolomon.Inv(byte(row^column)), []byte{byte(maxColumns ^ column)}, product[:])
	return product[0]
}

// fold adds weight times in to the start of out. Adding it again takes it out.
func fold(out []byte, weight byte, in []byte) {
	n := min(len(in), len(out))
	galois.GalMulSliceXor(weight, in[:n], out[:n])
}

// recipe returns the weights by which the sources sum to target, in a stripe
// that has the given columns. There are as many sources as columns.
//
// It decodes unit vectors in place of data, so that a reconstruction can then
// take its sources one at a time, through one buffer.
func recipe(columns, sources []shard, target shard) ([]byte, error) {
	all := slices.Clone(columns)
	matrix := make([][]byte, maxRows)
	for r := range matrix {
		all = append(all, rowShard(r))
		for _, column := range columns {
			matrix[r] = append(matrix[r], coefficient(rowShard(r), column))
		}
	}
	code, err := reedsolomon.New(len(columns), maxRows, reedsolomon.WithCustomMatrix(matrix), reedsolomon.WithInversionCache(false))
	if err != nil {
		return nil, err
	}
	vectors := make([][]byte, len(all))
	for i, source := range sources {
		unit := make([]byte, len(sources))
		unit[i] = 1
		vectors[slices.Index(all, source)] = unit
	}
	if err := code.Reconstruct(vectors); err != nil {
		return nil, err
	}
	return vectors[slices.Index(all, target)], nil
}

// maxRecipes is far more than the lost disks of a pool call for at any one time.
const maxRecipes = 256

// recipes remembers what recipe returned, which takes longer than a small read.
type recipes struct {
	mu    sync.Mutex
	known map[string][]byte
}

func (r *recipes) get(columns, sources []shard, target shard) (weights []byte, err error) {
	key := append(make([]byte, 0, 32), byte(target))
	for i := range columns {
		key = append(key, byte(columns[i]), byte(sources[i]))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if weights = r.known[string(key)]; weights != nil {
		return weights, nil
	}
	if r.known == nil || len(r.known) >= maxRecipes {
		r.known = map[string][]byte{}
	}
	weights, err = recipe(columns, sources, target)
	r.known[string(key)] = weights
	return weights, err
}
