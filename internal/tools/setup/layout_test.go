package setup

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"torpor/internal/host/provision"
)

const gb = int64(1e9)

// drivesOf reads such as "ssd500 hd4000x2 stick16", in GB. The nodes are a, b, c and so on.
func drivesOf(spec string) (drives []provision.Drive) {
	for word := range strings.FieldsSeq(spec) {
		kind, size, n := word[:strings.IndexAny(word, "0123456789")], int64(0), 1
		_, _ = fmt.Sscanf(word[len(kind):], "%dx%d", &size, &n) // The count may be absent.
		for range n {
			drives = append(drives, provision.Drive{Node: string(rune('a' + len(drives))), Size: size * gb, Rotational: kind != "ssd", Removable: kind == "stick"})
		}
	}
	return drives
}

// spell writes the hot disks, and then each gear as its data disks and its parity disks.
func spell(l Layout) string {
	nodes := func(drives []provision.Drive) (text string) {
		for _, d := range drives {
			text += d.Node
		}
		if len(drives) > 5 {
			return fmt.Sprint(len(drives))
		}
		return text
	}
	words := []string{nodes(l.Hot)}
	if l.SystemRoom > 0 {
		words[0] += "/"
	}
	for _, g := range l.Gears {
		words = append(words, nodes(g.Data)+"+"+nodes(g.Parity))
	}
	return strings.Join(words, " ")
}

func TestProposal(t *testing.T) {
	for _, c := range []struct {
		name, drives      string
		hot, data, parity string
		systemGB          int64
		// want is a layout, in which / is the system's disk, or a part of an error.
		want string
		// rawGB is the usable space before the filesystems take their part.
		rawGB     int64
		cold, die int
		leftOut   int
		warning   string
	}{
		{name: "usual", drives: "ssd500x2 hd4000x4", systemGB: 100, want: "ab def+c", rawGB: 12000, cold: 1, die: 1},
		{name: "no SSD", drives: "hd4000x3", systemGB: 100, want: "/ bc+a", rawGB: 8000, cold: 1},
		{name: "one SSD", drives: "ssd500 hd4000x2", systemGB: 100, want: "a/ c+b", rawGB: 4000, cold: 1, die: 1},
		{name: "one SSD and a small system", drives: "ssd500 hd4000x2", systemGB: 4, want: "a c+b", rawGB: 4000, cold: 1},
		{name: "no SSD and a full system", drives: "hd4000x2", want: "system's disk has only"},
		{name: "unequal", drives: "hd2000 hd8000 hd500 hd4000", systemGB: 100, want: "/ dac+b", rawGB: 6500, cold: 1},
		{name: "two unequal", drives: "hd1000 hd8000", systemGB: 100, want: "/ a+b", rawGB: 1000, cold: 1},
		{name: "six", drives: "ssd250x2 hd4000x3 hd12000 hd8000x2", systemGB: 100, want: "ab hcde+fg", rawGB: 20000, cold: 2, die: 1},
		{name: "twelve", drives: "ssd1000x3 hd8000x12", systemGB: 100, want: "abc 10+de", rawGB: 80000, cold: 2, die: 2},
		{name: "thirteen", drives: "hd8000x13", systemGB: 100, want: "/ cdefg+ab jklm+hi", rawGB: 72000, cold: 2},
		{name: "thirty", drives: "hd20000x10 hd8000x10 hd4000x10", systemGB: 100, want: "/ 8+ab 8+kl 8+uv", rawGB: 256000, cold: 2},
		{name: "sticks", drives: "stick16 stick256 ssd8 hd32 hd4000x2", systemGB: 100, want: "/ f+e", rawGB: 4000, cold: 1, leftOut: 4},
		{name: "a small SSD is no stick", drives: "ssd60 hd20000x2", systemGB: 100, want: "a/ c+b", rawGB: 20000, cold: 1, die: 1},
		{name: "two SSDs alone", drives: "ssd2000x2", systemGB: 100, want: "/ b+a", rawGB: 2000, cold: 1},
		{name: "SSDs alone", drives: "ssd250x2 ssd2000x3", systemGB: 100, want: "ab de+c", rawGB: 4000, cold: 1, die: 1},
		{name: "one of each", drives: "ssd1000 hd4000", systemGB: 100, want: "/ a+b", rawGB: 1000, cold: 1},
		{name: "one disk", drives: "hd4000 stick16", systemGB: 100, want: "two drives or more"},
		{name: "nothing", systemGB: 100, want: "two drives or more"},
		{name: "more parity", drives: "ssd500x2 hd4000x4", parity: "ef", systemGB: 100, want: "ab cd+ef", rawGB: 8000, cold: 2, die: 1},
		{name: "small parity", drives: "hd8000x2 hd2000", parity: "c", systemGB: 100, want: "/ ab+c", rawGB: 4000, cold: 1, warning: "6.0 TB of it"},
		{name: "chosen data", drives: "hd4000x2 hd8000", data: "ab", systemGB: 100, want: "/ ab+c", rawGB: 8000, cold: 1},
		{name: "all data", drives: "hd4000x2", data: "ab", systemGB: 100, want: "two drives or more"},
		{name: "too much parity", drives: "hd4000x5", parity: "abcd", systemGB: 100, want: "at most 3"},
		{name: "a hot hard disk", drives: "hd4000x3", hot: "a", systemGB: 100, want: "a c+b", rawGB: 4000, cold: 1, warning: "never sleeps"},
		{name: "a chosen stick", drives: "stick64 hd4000x2", hot: "a", systemGB: 100, want: "a c+b", rawGB: 4000, cold: 1, warning: "never sleeps"},
	} {
		t.Run(c.name, func(t *testing.T) {
			free := drivesOf(c.drives)
			choose := func(nodes string) (chosen []provision.Drive) {
				chosen, free = partition(free, func(d provision.Drive) bool { return strings.Contains(nodes, d.Node) })
				return chosen
			}
			chosen := Choice{Hot: choose(c.hot), Data: choose(c.data), Parity: choose(c.parity)}
			l, err := Propose(free, chosen, c.systemGB*gb)
			if c.rawGB == 0 {
				if err == nil || !strings.Contains(err.Error(), c.want) {
					t.Fatalf("got %q and %v, want an error with %q", spell(l), err, c.want)
				}
				return
			}
			if err != nil || spell(l) != c.want || len(l.LeftOut) != c.leftOut {
				t.Fatalf("got %q without %v, and %v; want %q", spell(l), l.LeftOut, err, c.want)
			}
			o, warnings := l.Outlook()
			if raw := c.rawGB * gb; o.UsableBytes > raw*99/100 || o.UsableBytes < raw*97/100 {
				t.Errorf("%d bytes are usable of %d", o.UsableBytes, raw)
			}
			if o.SurvivesCold != c.cold || o.SurvivesHot != c.die {
				t.Errorf("it survives %d cold and %d hot disks, want %d and %d", o.SurvivesCold, o.SurvivesHot, c.cold, c.die)
			}
			if got := strings.Join(warnings, "\n"); !strings.Contains(got, c.warning) || c.warning == "" && got != "" {
				t.Errorf("it warns %q, want %q", got, c.warning)
			}
			var rooms []int64
			var total int64
			for _, m := range l.members("/") {
				if m.Gear == 0 {
					rooms, total = append(rooms, m.Size), total+m.Size
				}
			}
			if o.JournalBytes < 1<<20 || o.JournalBytes > slices.Min(rooms)/4 || o.CacheBytes == 0 || o.CacheBytes > total/2 || l.SystemRoom > c.systemGB*gb/2 {
				t.Errorf("a journal of %d and a cache of %d do not fit %v", o.JournalBytes, o.CacheBytes, rooms)
			}
		})
	}
}
