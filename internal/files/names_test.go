package files_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/account"
	"torpor/internal/files"
	"torpor/internal/objects"
	"torpor/internal/store"
)

func TestBadNamesAreRefused(t *testing.T) {
	f := start(t)
	f.write("home/f", "text")
	deep := share
	for range 4 {
		deep += "/" + strings.Repeat("d", 250)
		f.must(f.Mkdir(deep, plain))
	}
	longest := deep + "/" + strings.Repeat("n", objects.MaxKeyLength-4*251)
	f.write(longest, "fits")
	for path, want := range map[string]syscall.Errno{
		longest + "n": syscall.ENAMETOOLONG, "home/" + strings.Repeat("n", 256): syscall.ENAMETOOLONG,
		"home/caf\xe9": syscall.EILSEQ, "home/../f": syscall.EINVAL, "home//f": syscall.EINVAL, "home/a\x00": syscall.EINVAL,
		"home/missing/f": syscall.ENOENT, "nowhere/f": syscall.ENOENT,
	} {
		f.refused(want, second(f.Open(path, creating, plain)))
		f.refused(want, second(f.Mkdir(path, plain)))
		f.refused(want, second(f.Symlink("f", path, plain)))
		f.refused(want, f.Rename(t.Context(), "home/f", path, true))
		f.refused(want, f.Copy(t.Context(), "home/f", path))
	}

	// Nor may a rename make too long the path of a file that is still being written.
	top := deep[:len("home/")+250]
	f.ok(f.Unlink(longest))
	f.open(longest, creating)
	f.refused(syscall.ENAMETOOLONG, f.Rename(t.Context(), top, top+"x", false))
}

func TestKeysThatAreNoPathsAreLeftAlone(t *testing.T) {
	f := start(t)
	odd := []string{"d/a//b", "d/../up", "d/./x", "d//y", "d/" + strings.Repeat("n", 256), "d/nul\x00", "/top"}
	for _, key := range append(odd, "d/both", "d/both.txt", "d/both/inner") {
		f.put(key, key)
	}
	if top, d := f.names(f.Session, share), f.names(f.Session, "home/d"); top != "d/" || d != "a/ both.txt both/" {
		t.Errorf("listed %q and %q", top, d)
	}
	f.refused(syscall.EISDIR, second(f.Open("home/d/both", creating, plain)))
	f.refused(syscall.ENOTEMPTY, f.RemoveAll(t.Context(), "home/d"))
	for _, key := range append(odd, "d/both") {
		f.ok(second(f.store.Stat(store.ObjectRef{Bucket: share, Key: key})))
	}
}

func TestALongListingHasEachNameOnce(t *testing.T) {
	f := start(t)
	var want []string
	for i := range objects.MaxPage + 5 {
		name := fmt.Sprintf("%04d", i)
		switch {
		case i == objects.MaxPage: // The first page ends with a file that the second page's folder hides.
			f.put(name, "")
			f.put(name+"/inner", "")
			name += "/"
		case i == 0, i == objects.MaxPage+2:
			f.open("home/"+name, creating)
		default:
			f.must(f.Mknod("home/"+name, plain))
		}
		want = append(want, name)
	}
	if got := f.names(f.Session, share); got != strings.Join(want, " ") {
		t.Errorf("listed %.30s ... %s", got, got[len(got)-60:])
	}
	rest, _, err := f.List(share, want[len(want)-5])
	if f.ok(err); len(rest) != 4 {
		t.Errorf("after an entry's cursor come %v", rest)
	}
}

func TestRealNameAgreesWithASearch(t *testing.T) {
	f, random := start(t), rand.New(rand.NewPCG(1, 2))
	letters := []rune("aAkK\u212a0.\x01éÉσςΣ")
	name := func() (s string) {
		for range 1 + random.IntN(4) {
			s += string(letters[random.IntN(len(letters))])
		}
		return strings.TrimPrefix(s, ".") + "0."[:random.IntN(2)]
	}
	var all []string
	for range 300 {
		name := name()
		if _, err := f.Mknod("home/"+name, plain); err == nil {
			all = append(all, name)
		}
		if _, err := f.Mkdir("home/"+name+"A", plain); err == nil {
			all = append(all, name+"A")
			f.must(f.Mknod("home/"+name+"A/a", plain))
		}
	}
	for range 3000 {
		name := name()
		got, err := f.RealName(share, name)
		exists := slices.ContainsFunc(all, func(other string) bool { return strings.EqualFold(other, name) })
		if exists != (err == nil) || exists && (!strings.EqualFold(got, name) || !slices.Contains(all, got)) || slices.Contains(all, name) && got != name {
			t.Fatalf("%q is %q, %v; it exists: %v", name, got, err, exists)
		}
	}
}

func TestCopyCrossesSharesAndRenameDoesNot(t *testing.T) {
	f := start(t)
	f.setShare(account.Share{Name: "other"})
	f.write("home/f", "text")
	f.write("other/f", "replaced")
	f.ok(f.SetXattr("home/f", "user.a", []byte("b"), 0))
	f.refused(syscall.EXDEV, f.Rename(t.Context(), "home/f", "other/f", true))
	f.ok(f.Copy(t.Context(), "home/f", "other/f"))
	f.expect("other/f", syscall.O_RDONLY, "text")
	original, copied := f.must(f.Stat("home/f")), f.must(f.Stat("other/f"))
	if xattrs, _ := f.Xattrs("other/f"); copied.ID == original.ID || !copied.Modified.Equal(original.Modified) || string(xattrs["user.a"]) != "b" {
		t.Errorf("the copy of %+v is %+v, with %q", original, copied, xattrs)
	}
}

func TestWhatS3WroteHasNoOwner(t *testing.T) {
	f := start(t)
	f.put("d/f", "text")
	for path, mode := range map[string]uint32{share: 0o2775, "home/d": 0o2775, "home/d/f": 0o664} {
		before := f.must(f.Stat(path))
		after := f.must(f.Change(t.Context(), path, files.Change{Mode: new(uint32(0o644))}))
		if before.Mode&0o7777 != mode || after.Mode&0o7777 != 0o644 || before.UID != files.NoOwner || after.GID != files.NoOwner || after.ID != before.ID {
			t.Errorf("%s was %+v, and is %+v", path, before, after)
		}
	}
}

func TestAFileThatWasWrittenAfterItsCopyStays(t *testing.T) {
	f := start(t)
	f.write("home/f", "copied")
	copied := f.must(f.Stat("home/f"))
	f.put("f", "later")
	f.refused(syscall.ESTALE, f.UnlinkUnchanged("home/f", copied.ETag))
	f.expect("home/f", syscall.O_RDONLY, "later")
	f.ok(f.UnlinkUnchanged("home/f", f.must(f.Stat("home/f")).ETag))
	f.refused(syscall.ENOENT, second(f.Stat("home/f")))
}
