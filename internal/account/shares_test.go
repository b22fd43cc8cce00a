package account_test

import (
	"fmt"
	"strings"
	"testing"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/store"
)

func TestAShareHasANameOfItsOwn(t *testing.T) {
	keys, s := newRing(t)
	users := keys.Users
	must(t, s.CreateBucket("backups", account.RootUser, "", store.Settings{}))
	set := func(name, bucket, want string) {
		t.Helper()
		share, err := users.SetShare(account.Share{Name: name, Bucket: bucket})
		if got := share.Name + "=" + share.Bucket; err == nil && got != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q in %q: got %s, %v; want %s", name, bucket, got, err, want)
		} else if b, lost := users.BucketOf(share.Name); err == nil && b.Name != share.Bucket {
			t.Errorf("%q leads to %q: %v", share.Name, b.Name, lost)
		}
	}
	set("TV Shows", "", "TV Shows=tv-shows")
	set("TV_Shows", "", "TV_Shows=tv-shows-2")
	set("tv-shows", "", "TV Shows=tv-shows")
	set("", "TV Shows", "TV Shows=tv-shows")
	set("tv", "", "tv=tv-share")
	set("Fotos fu\u0308r Oma", "", "Fotos für Oma=fotos-fur-oma")
	set("Backups", "", "Backups=backups-2")
	set("10.0.0.1", "", "10.0.0.1=10-0-0-1")
	set("tv shows", "", `already a share named "TV Shows"`)
	set("FOTOS FÜR OMA", "", "already a share")
	set("backups", "", "already a share")
	set("films", "tv-shows", "taken for a bucket")
	set("a%U", "", `such as "a_U"`)
	set("", "", "empty")

	must(t, users.RemoveShare("TV_Shows"))
	set("TV_Shows", "", "TV_Shows=tv-shows-2")
	set("Series", "tv-shows", "Series=tv-shows")
	for _, gone := range []string{"TV Shows", "tv-shows", "series"} {
		if b, err := users.BucketOf(gone); err == nil {
			t.Errorf("%q leads to %s", gone, b.Name)
		}
	}
}

func TestFoldersKeepTheirHomes(t *testing.T) {
	keys, s := newRing(t)
	users := keys.Users
	addUser(t, users, "ann")
	addUser(t, users, "bob")
	for _, bucket := range []string{"backups", "music"} {
		must(t, s.CreateBucket(bucket, account.RootUser, "", store.Settings{}))
	}
	provide := func(request admin.HomesRequest, folders, want string) {
		t.Helper()
		request.Folders = strings.Split(folders, ",")
		homes, err := users.ProvideHomes(request)
		must(t, err)
		var got []string
		for _, h := range homes {
			got = append(got, h.Share+"="+h.Bucket+map[bool]string{true: fmt.Sprint(h.Write, h.Read)}[h.Shared])
		}
		if strings.Join(got, ",") != want {
			t.Errorf("%s:\ngot  %s\nwant %s", folders, strings.Join(got, ","), want)
		}
	}
	const first = "Movies,TV Shows,TV_Shows,Music,backups,homes,/,Loose files"
	const homes = "Movies=movies[] [],TV Shows=tv-shows[] [],TV_Shows=tv-shows-2[] [],Music=music-2[] [],backups=backups," +
		"homes share=homes-share[] [],Loose files (2)=loose-files-2[] [],Loose files=loose-files[] []"
	provide(admin.HomesRequest{DryRun: true}, first, homes)
	if _, err := users.ProvideHomes(admin.HomesRequest{Folders: []string{"A"}, Write: []string{"nobody"}}); err == nil {
		t.Error("a right went to a user who does not exist")
	}
	if all, _ := s.Buckets(); len(all) != 2 {
		t.Fatalf("a dry run and a refusal left %d buckets", len(all))
	}
	provide(admin.HomesRequest{}, first, homes)
	provide(admin.HomesRequest{}, first, homes)

	// Another disk has some of the same folders, and some that only look so.
	provide(admin.HomesRequest{Write: []string{"ann"}}, "movies,TV_Shows,Movies", "movies (2)=movies-2[ann] [],TV_Shows=tv-shows-2[ann] [],Movies=movies[ann] []")
	provide(admin.HomesRequest{Read: []string{"bob"}}, "movies (2),Movies", "movies (2) (2)=movies-2-2[] [bob],Movies=movies[ann] [bob]")
	provide(admin.HomesRequest{}, admin.FolderName("caf\xe9")+","+admin.FolderName("caf\xe8"), "caf_ (2)=caf-2[] [],caf_=caf[] []")
	_, err := users.SetShare(account.Share{Name: "Films", Bucket: "movies"})
	must(t, err)
	provide(admin.HomesRequest{}, "Movies", "Films=movies[] []")

	_, err = users.SetShare(account.Share{Name: "Old Backups", Bucket: "backups"})
	must(t, err)
	provide(admin.HomesRequest{}, "backups", "Old Backups=backups[] []")

	provide(admin.HomesRequest{Plain: true}, "photos", "photos=photos")
	provide(admin.HomesRequest{Plain: true}, "tv-shows", "tv-shows (2)=tv-shows-2-2[] []")
	provide(admin.HomesRequest{Plain: true, Named: true}, "tv-shows", "TV Shows=tv-shows[] []")
	provide(admin.HomesRequest{Plain: true, Named: true}, "Films", "Films=movies[] []")
}
