package pages

import (
	"errors"
	"net/http"

	"github.com/dustin/go-humanize"

	"torpor/internal/admin"
)

// shownWakeRanks keeps the rankings to a glance. The API has more.
const shownWakeRanks = 5

type wakesView struct {
	admin.WakeSummary
	Cache    admin.Cache
	Rankings []wakeRanking
	offers   map[admin.Pin]*pinOffer
}

// A wakeRanking orders the reads in one way.
type wakeRanking struct {
	ID, Title string
	// Indirect means that a row's pin is not what the row names.
	Indirect bool
	Ranks    []admin.WakeRank
}

// A pinOffer is a pin as a remedy.
type pinOffer struct {
	admin.PinEstimate
	Room int64
}

func (p *pages) wakes(r *http.Request) (any, error) {
	ctx := r.Context()
	summary, err := p.API.WakeSummary(ctx, r.URL.Query().Get("range"))
	if err != nil {
		return nil, err
	}
	status, err := p.API.Status(ctx)
	if err != nil {
		return nil, err
	}
	v := wakesView{WakeSummary: summary, Cache: status.Cache, offers: map[admin.Pin]*pinOffer{}}
	var pins []admin.Pin
	for _, ranking := range []wakeRanking{
		{"prefixes", "Folders", false, summary.Prefixes}, {"buckets", "Buckets", false, summary.Buckets},
		{"clients", "Clients", true, summary.Clients}, {"keys", "Access keys", true, summary.Keys},
	} {
		if ranking.Ranks = ranking.Ranks[:min(len(ranking.Ranks), shownWakeRanks)]; len(ranking.Ranks) > 0 {
			v.Rankings = append(v.Rankings, ranking)
		}
		for _, rank := range ranking.Ranks {
			pins = append(pins, rank.Pin)
		}
	}
	for _, wake := range summary.Recent {
		pins = append(pins, wake.Folder())
	}
	for _, pin := range pins {
		if _, asked := v.offers[pin]; asked || pin.Bucket == "" || v.Cache.SizeBytes == 0 {
			continue
		}
		estimate, err := p.API.EstimatePin(ctx, pin)
		if refusal, ok := errors.AsType[*admin.Error](err); ok && refusal.Code == http.StatusConflict {
			v.offers[pin] = nil // The bucket has been deleted.
			continue
		} else if err != nil {
			return nil, err
		}
		v.offers[pin] = offerPin(estimate, v.Cache)
	}
	return v, nil
}

// offerPin gives a pin the room that is free, and the room that its own files have under other pins.
func offerPin(e admin.PinEstimate, cache admin.Cache) *pinOffer {
	return &pinOffer{e, cache.SizeBytes - cache.PinnedBytes + min(e.PinnedBytes, cache.PinnedBytes)}
}

// Offer is nil if the pin can't be had.
func (v wakesView) Offer(pin admin.Pin) *pinOffer { return v.offers[pin] }

func (wakesView) Periods() []struct{ Name, Label string } {
	return []struct{ Name, Label string }{{"day", "Day"}, {"week", "Week"}, {"month", "Month"}}
}

func (v wakesView) Headline() string {
	if v.Total == 1 {
		return "1 wake"
	}
	return humanize.Comma(int64(v.Total)) + " wakes"
}

func (wakesView) Cause(cause string) string { return causeWords(cause) }

// causeWords puts a wake's cause in a home user's words.
func causeWords(cause string) string {
	if words, ok := map[string]string{
		"read": "Reads", "reclaim": "Storing new writes", "scrub": "Scrubs", "rebuild": "Rebuilds",
		"schedule": "The schedule", "manual": "On request", "outside": "Other programs",
	}[cause]; ok {
		return words
	}
	return cause
}

// Size is that of what was counted.
func (o pinOffer) Size() string {
	if o.Partial {
		return "over " + size(o.Bytes)
	}
	return size(o.Bytes)
}

func (o pinOffer) Fits() bool { return o.Bytes <= o.Room }
