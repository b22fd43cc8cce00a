package policy

import (
	"math"
	"slices"
)

// rememberedGaps is the age at which a gap has lost two thirds of its weight.
const rememberedGaps = 200

// choices are the timeouts that can be learnt, in steps. A step is a minute for an ordinary disk.
var choices = [...]float64{1.0 / 6, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 45, 64, 90}

// gaps sums up idle gaps by what each of the choices would have made of them. Older gaps count for less.
type gaps struct {
	Count float64               `json:"count"`
	Idle  [len(choices)]float64 `json:"idle"` // in steps
	Wakes [len(choices)]float64 `json:"wakes"`
}

// note adds a gap of so many steps.
func (g *gaps) note(gap float64) {
	keep := 1 - 1.0/rememberedGaps
	g.Count = g.Count*keep + 1
	for i, timeout := range choices {
		g.Idle[i] = g.Idle[i]*keep + min(gap, timeout)
		if g.Wakes[i] *= keep; gap > timeout {
			g.Wakes[i]++
		}
	}
}

// with returns g and n more gaps that are like the others.
func (g gaps) with(n float64, others gaps) gaps {
	g.Count += n
	for i := range choices {
		g.Idle[i] += others.Idle[i] * n / others.Count
		g.Wakes[i] += others.Wakes[i] * n / others.Count
	}
	return g
}

// best returns the timeout, from shortest up, that would have cost least if a wake costs as much as idling for price steps.
func (g gaps) best(shortest, price float64) float64 {
	best, _ := slices.BinarySearch(choices[:], shortest)
	for i := best; i < len(choices); i++ {
		if g.Idle[i]+price*g.Wakes[i] < g.Idle[best]+price*g.Wakes[best] {
			best = i
		}
	}
	return choices[best]
}

// pareto returns one gap of the heavy-tailed kind for which the best timeout is shape times the price.
func pareto(shape float64) gaps {
	g := gaps{Count: 1}
	for i, timeout := range choices {
		g.Wakes[i] = math.Pow(timeout, -shape)
		g.Idle[i] = 1 + (timeout*g.Wakes[i]-1)/(1-shape)
	}
	return g
}
