package smb

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"torpor/internal/account"
)

// The limits that the manual gives.
const addressBurst, nameBurst, guessInterval = 10, 30, 30 * time.Second

func TestWrongPasswordsBanTheAddress(t *testing.T) {
	s := startSamba(t)
	for range addressBurst - 1 {
		s.want("NT_STATUS_LOGON_FAILURE", "ann%wrong", "photos", "ls")
	}
	s.want("blocks available", ann, "photos", "ls")
	eventually(t, "the ban", func() bool {
		out, _ := s.client("ann%wrong", "photos", "--command", "ls").CombinedOutput()
		return strings.Contains(string(out), "negotiation failed")
	})
	s.want("negotiation failed", ann, "photos", "ls")
}

func TestBannedName(t *testing.T) {
	s := startSamba(t)
	check(t, s.Close())
	running, err := startSmbd(s.mount, state{usual(), s.address, ban{names: []string{"ann"}}}, s.log)
	check(t, err)
	defer running.close()
	s.want("NT_STATUS_ACCOUNT_LOCKED_OUT", ann, "photos", "ls")
	s.want("NT_STATUS_ACCOUNT_LOCKED_OUT", "ann%wrong", "photos", "ls")
	s.want("NT_STATUS_LOGON_FAILURE", "ROOT%wrong", "photos", "ls")
	if got := fmt.Sprint(<-running.guesses); got != fmt.Sprint(guess{s.address.Addr(), "root"}) {
		t.Error("Samba reported", got)
	}
	check(t, running.change(state{Setup: usual(), address: s.address}))
	s.want("blocks available", ann, "photos", "ls")
}

func TestThrottle(t *testing.T) {
	guessers, users, now := new(account.Throttle), []User{{Name: "Ann"}, {Name: "bob"}}, time.Now()
	for i := range nameBurst {
		from := netip.AddrFrom4([4]byte{192, 0, 2, byte(i)})
		if i < addressBurst {
			from = netip.MustParseAddr(fmt.Sprint("2001:db8::", i))
		}
		if spent := guessers.Count("ann", from, now); spent != (i == addressBurst-1) {
			t.Errorf("guess %d: spent is %v", i, spent)
		}
	}
	if b := banOf(guessers, users, now.Add(guessInterval/2)); fmt.Sprint(b.networks, b.names) != "[2001:db8::/64] [ann]" {
		t.Errorf("banned are %v and %v", b.networks, b.names)
	}
	if b := banOf(guessers, users, now.Add(guessInterval+time.Second)); len(b.networks)+len(b.names) != 0 {
		t.Errorf("still banned are %v and %v", b.networks, b.names)
	}
}
