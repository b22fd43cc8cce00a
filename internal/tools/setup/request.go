package setup

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"torpor/internal/config"
)

const (
	// System names the system's disk as a hot disk.
	System = "system"
	// Off, as the address of SMB, turns it off.
	Off = "off"
)

// A Request is what the owner has said. A drive is named by a path, by a name such as sdb, or by its serial.
type Request struct {
	// If any of these four names a drive, no drive that the request does not name is looked at.
	Drives, Hot, Data, Parity []string
	// Skip are left alone. Erase may be used although they are not blank.
	Skip, Erase []string
	// ErasePool is the ID of a pool whose drives may be erased.
	ErasePool string
	// Force brings a pool back that lacks more disks than parity covers.
	Force bool
	Addresses
}

// Addresses are where the server listens. Each is the whole network's, at its usual port, if it is empty.
type Addresses struct {
	Listen  string `json:"listen"`
	Console string `json:"console"`
	WebDAV  string `json:"webdav"`
	SMB     string `json:"smb"`
}

func (a Addresses) or(other Addresses) Addresses {
	return Addresses{cmp.Or(a.Listen, other.Listen), cmp.Or(a.Console, other.Console), cmp.Or(a.WebDAV, other.WebDAV), cmp.Or(a.SMB, other.SMB)}
}

var defaultAddresses = Addresses{Listen: ":9000", Console: ":9001", WebDAV: ":9002", SMB: ":445"}

// byFlag lists those that are on, each after the name of its flag.
func (a Addresses) byFlag() [][2]string {
	all := [][2]string{{"listen", a.Listen}, {"console", a.Console}, {"webdav", a.WebDAV}}
	if a.SMB != Off {
		all = append(all, [2]string{"smb", a.SMB})
	}
	return all
}

func (a Addresses) check() error {
	for _, named := range a.byFlag() {
		if err := config.CheckAddress(named[1]); err != nil {
			return fmt.Errorf("--%s %w", named[0], err)
		}
	}
	return nil
}

func withoutSystem(names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == System })
}

func (r Request) used() []string {
	return slices.Concat(r.Drives, withoutSystem(r.Hot), r.Data, r.Parity)
}

func (r Request) confined() bool { return len(r.used()) > 0 }

func (r Request) names() []string { return slices.Concat(r.used(), r.Skip, r.Erase) }

// ChangesHelp explains what Change takes.
const ChangesHelp = `  hot DRIVE...      these take new writes, and are always on; "system" is the system's disk
  data DRIVE...     these hold the files
  parity DRIVE...   these hold the parity: as many disks may die as you name
  skip DRIVE...     leave these alone
  erase DRIVE...    use these although they are not blank, and destroy what they hold
  reset             go back to the first proposal`

// Change returns r with a line of ChangesHelp applied, other than reset. A drive that it names loses its former role.
func (s *Survey) Change(r Request, line string) (Request, error) {
	words := strings.Fields(strings.ReplaceAll(line, ",", " "))
	lists := map[string]*[]string{"hot": &r.Hot, "data": &r.Data, "parity": &r.Parity, "skip": &r.Skip, "erase": &r.Erase}
	if len(words) < 2 || lists[strings.ToLower(words[0])] == nil {
		return r, errors.New("type one of these, with drives such as sdb:\n" + ChangesHelp)
	}
	list, names := lists[strings.ToLower(words[0])], words[1:]
	toFind := names
	if list == &r.Hot {
		toFind = withoutSystem(names)
	}
	drives, err := s.findAll(toFind)
	if err != nil {
		return r, err
	}
	drop := func(lists ...*[]string) {
		for _, other := range lists {
			*other = slices.DeleteFunc(slices.Clone(*other), func(name string) bool {
				d, err := s.find(name)
				return err == nil && slices.Contains(drives, d)
			})
		}
	}
	switch list {
	case &r.Erase:
		for _, d := range drives {
			if err := d.checkErasable(r.ErasePool); err != nil {
				return r, err
			}
		}
		drop(&r.Skip)
		r.Erase = slices.Concat(r.Erase, names)
	case &r.Skip:
		drop(&r.Drives, &r.Hot, &r.Data, &r.Parity, &r.Erase)
		r.Skip = slices.Concat(r.Skip, names)
	default:
		drop(&r.Hot, &r.Data, &r.Parity, &r.Skip)
		*list = names
	}
	return r, nil
}
