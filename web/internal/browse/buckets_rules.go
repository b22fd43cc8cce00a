package browse

import (
	"cmp"
	"crypto/rand"
	"maps"
	"slices"
	"strings"
	"unicode"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

// AddRule and RemoveRule leave the other rules as they are stored, whoever made them.
func (b *Browser) AddRule(r admin.NewRule) (admin.Bucket, error) {
	// S3 clients could not put either kind of rule back after reading it.
	if r.Days == 0 && r.Date.IsZero() && !r.ExpiredMarkers && r.NoncurrentDays == 0 && r.AbortDays == 0 {
		return admin.Bucket{}, fault.Invalid.Errorf("the rule would do nothing: say after how many days objects, older versions or unfinished uploads are deleted")
	}
	if strings.ContainsFunc(r.ID+r.Prefix, unicode.IsControl) {
		return admin.Bucket{}, fault.Invalid.Errorf("the rule's name or prefix has a control character: retype it")
	}
	rule := objects.Rule{
		ID: cmp.Or(r.ID, rand.Text()), Disabled: r.Disabled, Prefix: r.Prefix, LargerThan: r.LargerThan, SmallerThan: r.SmallerThan,
		Days: r.Days, Date: r.Date.UTC(), ExpiredMarkers: r.ExpiredMarkers,
		NoncurrentDays: r.NoncurrentDays, NewerVersions: r.NewerVersions, AbortDays: r.AbortDays,
	}
	for _, key := range slices.Sorted(maps.Keys(r.Tags)) {
		rule.Tags = append(rule.Tags, objects.Tag{Key: key, Value: r.Tags[key]})
	}
	return b.update(r.Bucket, putLifecycle, func(stored *objects.Bucket) error {
		stored.Lifecycle = append(stored.Lifecycle, rule)
		return nil
	})
}

func (b *Browser) RemoveRule(name admin.RuleName) (admin.Bucket, error) {
	return b.update(name.Bucket, putLifecycle, func(stored *objects.Bucket) error {
		i := slices.IndexFunc(stored.Lifecycle, func(r objects.Rule) bool { return r.ID == name.ID })
		if i < 0 {
			return fault.NotFound.Errorf("the bucket has no rule named %q", name.ID)
		}
		stored.Lifecycle = slices.Delete(stored.Lifecycle, i, i+1)
		return nil
	})
}
