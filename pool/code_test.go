package pool

import "testing"

// multiply is GF(2^8) with the polynomial 0x11d, as docs/format.md gives it, without the library.
func multiply(a, b byte) (product byte) {
	for ; b != 0; b >>= 1 {
		product ^= a * (b & 1)
		a = a<<1 ^ 0x1d*(a>>7)
	}
	return product
}

func TestCoefficientsAreTheDocumentedOnes(t *testing.T) {
	for row := range maxRows {
		for column := range maxColumns {
			c := coefficient(rowShard(row), shard(column))
			if multiply(c, byte((128+row)^column)) != byte(128^column) {
				t.Fatalf("row %d, column %d is %#x", row, column, c)
			}
		}
	}
}

func TestRecipeSolvesSparseAndHighColumns(t *testing.T) {
	columns := []shard{0, 5, 64, 127}
	values := map[shard]byte{0: 0x11, 5: 0xfe, 64: 0x80, 127: 0x37}
	for row := range maxRows {
		for _, c := range columns {
			values[rowShard(row)] ^= multiply(coefficient(rowShard(row), c), values[c])
		}
	}
	for _, sources := range [][]shard{columns, {5, 128, 129, 130}, {130, 127, 0, 129}} {
		for target, want := range values {
			weights, err := recipe(columns, sources, target)
			if err != nil {
				t.Fatal(err)
			}
			var got byte
			for i, source := range sources {
				got ^= multiply(weights[i], values[source])
			}
			if got != want {
				t.Errorf("shard %d from %v is %#x, want %#x", target, sources, got, want)
			}
		}
	}
}
