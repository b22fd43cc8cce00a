package pages

import (
	"regexp"
	"slices"
	"strings"
	"sync"
)

// A phrase is something that the server says for its log and for a terminal, with what the console says in its place.
type phrase struct{ pattern, words string }

// command matches a quoted command with any arguments.
func command(name string) string { return `"torpor ` + name + `(?: [^"]*)?"` }

// refusals are of the console's forms, and name their fields by their labels.
func refusals() []phrase {
	return []phrase{
		{`^not saved: idle_timeout = (".*") is not a duration: .*`, `“Idle timeout” can't be $1, which is not a duration: write a number and a unit, such as 10 min or 1.5 h, or auto`},
		{`^not saved: idle_timeout can't be zero.*`, `“Idle timeout” can't be zero: write a time such as 10 min, or auto. To keep the disks spinning, set “Awake hours”`},
		{`^not saved: idle_timeout`, `“Idle timeout”`},
		{`^not saved: quiet_hours(?:(:) hours)?`, `“Quiet hours”$1`},
		{`^not saved: awake_hours(?:(:) hours)?`, `“Awake hours”$1`},
		{`^not saved: wear_budget`, `“Daily spin-ups”`},
		{`^not saved: price_per_kwh`, `“Price of a kWh”`},
		{`^not saved: currency`, `“Currency”`},
		{`^not saved: (?:cap can't|no cap can) be kept with driver.*`, `“Power cap” can't be kept, since this server is set never to stop its disks: write off`},
		{`^not saved: cap\b`, `“Power cap”`},

		{`To give it to the new key, name the user too: --user (\S+), or "User" in the console\.`, `To give it to this key, write $1 under “User”.`},
		{`To reach root's buckets, name them with --bucket`, `To reach root's buckets, choose them under “In which buckets?”`},
		{`^--allow-delete (".*") is outside what --bucket names.*`, `$1 is outside the chosen buckets: untick “Let it delete in” for it, or choose its bucket`},
		{`^a key with --allow-delete is confined`, `a key with “Let it delete in” is confined`},
		{`: choose another name or access key, or remove the old key first`, `: choose another name, or edit that key`},
		{`set a new password with ` + command("user passwd"), `give that user a new one with “Password”`},
		{`, and ` + command("user add") + ` makes one`, ``},
		{`This key's scope does not allow \S+ here\. "torpor key list" shows the scope\.`, `You may not do that here.`},
		{`^Access Denied$`, `You may not do that here.`},

		{`^the bucket's quota would be exceeded: (.*)`, `there is no room within the size limit: $1. Delete files, discard any unfinished uploads, or have an admin raise the limit`},
		{`^invalid lifecycle: rule \d+: its ID is that of an earlier rule`, `there is already a rule of that name: choose another “Name”, or remove that rule`},
		{`an ID has at most 255 bytes, and a prefix 1,024`, `“Name” takes at most 255 bytes, and the start of the files' names 1,024`},
		{`^invalid (?:lifecycle(?:: rule \d+)?|bucket settings|key): `, ``},
		{`^a default retention has either days or years, .*`, `fill in either “Days for which each is kept” or “Or years”, and empty the other`},
		{`delete its objects, versions and delete markers first`, `delete its files and their older versions first`},
		{`^the key does not exist$`, `that file does not exist: it may have been moved or deleted`},
		{`^a key may have at most 1,024 bytes$`, `the name is too long: together with the names of its folders, it may have 1,024 bytes`},
		{`^no key can have that prefix: .*`, `no file's name can start with that: write at most 1,024 bytes`},
		{`it is off; set cache_size under \[hot\]`, `it is off, and can be turned on only in the server's config file`},
		{`unpin something, or raise cache_size under \[hot\](?: and leave the hot disks room for it)?`, `unpin something, or pin a smaller folder`},
		{`pin a longer prefix`, `pin a smaller folder`},

		{`it is no directory: import the one that holds it into a bucket`, `it is a file: choose the folder that it is in`},

		{`^the URL must`, `the address must`},
		{`^the sender must`, `“Send from” must`},
		{`^the recipients must be`, `“Send to” takes`},
		{`^the endpoint('s port| has| is)`, `“Address of the store”$1`},
		{`check the endpoint, and`, `check “Address of the store”, and`},
		{`^the target's bucket has no valid name: .*`, `“Bucket there” is no bucket's name: write it like backup, and put a folder under “Folder in it”`},
		{`^(?:the|a) CA (holds|is given)`, `“A private authority's certificate” $1`},
		{`leave the CA out`, `empty that field`},
		{`pass --allow-unversioned`, `tick “Allow a target that keeps no versions”`},
		{`allow (files on the disk|an unmounted directory) \(--allow-\w+\)`, `tick “Allow $1”`},
		{`choose one with --gear`, `choose one under “Gear”`},
		{`: give the file that ` + command("master-key save") + ` wrote, as plain text in UTF-8`, `: choose the file that “Download a copy” gave you`},
		{`^bad request: (.*); send, for example, .*`, `$1`},
		{`^(?:line \d+, column \d+|json): .*`, `a field has a value that it can't take: check what you typed, or reload the page`},
		{`^(since|until) is (".*"), which is no date or time: .*`, `$2 is no date: choose one under “From” or “To”`},
	}
}

// causes are Go's and the kernel's accounts of a failure.
func causes() []phrase {
	const socket = `(?:dial failed: )?(?:dial|read|write) tcp[46]?(?: (?:\S+->)?(\S+))?: (?:(?:connect|read|write): )?`
	return []phrase{
		{socket + `lookup ([^\s:]+)(?: on \S+)?: [^;]*`, `the name $2 can't be found`},
		{socket + `address [^;]*`, `that is no address that can be reached`},
		{socket + `connection refused`, `nothing answers at $1`},
		{socket + `(?:no route to host|network is unreachable|i/o timeout|connection timed out)`, `$1 can't be reached`},
		{socket + `(?:connection reset by peer|broken pipe)`, `$1 broke off the connection`},
		{socket, `$1: `},
		{`(?:tls: failed to verify certificate: )?x509: certificate signed by unknown authority[^;]*`, `its certificate is from an authority that this server does not trust`},
		{`(?:tls: failed to verify certificate: )?x509: certificate has expired[^;]*`, `its certificate has expired, or is not valid yet`},
		{`(?:tls: failed to verify certificate: )?x509: [^;]*`, `its certificate is not valid for that address`},
		{`http: server gave HTTP response to HTTPS client`, `it answers without encryption, so its address starts with http://`},
		{`tls: first record does not look like a TLS handshake`, `it does not answer with encryption on that port`},
		{`(?:net/http: )?HTTP/1\.x transport connection broken[^;]*`, `what answers there is no web server`},
		{`(?:remote error: )?tls: `, `encryption failed: `},
		{`context deadline exceeded|net/http: [a-zA-Z ]*timeout[a-z ]*`, `there was no answer in time`},
		{`context canceled`, `it was called off`},
		{`(^|: )(?:unexpected )?EOF($|;)`, `${1}the other side broke off$2`},
		{`dial failed: `, ``},
		{`\b(?:l?stat|statfs|open(?:at)?|mkdir(?:at)?|readdirent) (/[^:]*): no such file or directory`, `$1 does not exist`},
		{`\b(?:l?stat|statfs|open(?:at)?|mkdir(?:at)?|readdirent) (/[^:]*): not a directory`, `$1 is not a folder`},
		{`\b(?:l?stat|statfs|open(?:at)?|mkdir(?:at)?|readdirent) (/[^:]*): permission denied`, `Torpor may not use $1`},
	}
}

// remedies are commands and settings whose work a page can do. The commands that are left need the server's terminal.
func remedies() (list []phrase) {
	list = []phrase{
		{command("snapshot restore") + ` makes the bucket as it was then; write \S+ to restore one folder`, `Open it under the bucket's “Snapshots” to restore the bucket, or one folder`},
		{`: see ` + command("snapshot list") + `, and remove the oldest with ` + command("snapshot remove"), `, by removing the oldest under a bucket's “Snapshots”`},
		{` on the console's Keys page or run ` + command("master-key save"), ` on the Keys page`},
		{`see "torpor replicate resume --help"`, `use “Resume” in the bucket's settings`},
		{`, or run ` + command("doctor") + `\. The usual`, `. The usual`},
		{`with driver = "command", only`, `with this server's power driver, only`},
		{`not read with driver = "(\w+)": use "auto"`, `the power driver “$1” reads none`},
		{`with "torpor import --move"`, `with “Move” on the Import page`},
		{`lengthen idle_timeout`, `lengthen “Idle timeout” on the Power page`},
		{`([Rr]un "torpor (?:doctor|recover)")( on the box| on the server)?`, `$1 in a terminal on the server`},
	}
	for _, p := range []phrase{
		{"disk replace", "“Replace” on the Disks page"}, {"disk add", "“Add a disk” on the Disks page"}, {"disk remove", "“Remove” on the Disks page"},
		{"scrub", "“Scrub now” on the Disks page"}, {"compact", "“Compact now” on the Disks page"}, {"flush", "“Move them now” on the Disks page"},
		{"wake", "“Wake” on the Disks page"}, {"wakes", "the Wakes page"}, {"status", "the Disks page"},
		{"key list", "the Keys page"}, {"user list", "the Users page"}, {"user passwd", "“Password” on the Users page"}, {"user add", "the Users page"},
		{"share", "the Shares page"}, {"pin", "the bucket's Settings page"}, {"alert add", "the Alerts page"},
		{"snapshot list", "the bucket's Snapshots page"}, {"snapshot remove", "“Remove” on the bucket's Snapshots page"},
		{"master-key load", "“Load your copy” on the Keys page"}, {"master-key save", "“Download a copy” on the Keys page"},
		{"replicate resume", "“Resume” in the bucket's settings"}, {"replicate remove", "“Remove” under “Replication”"},
		{"replicate wait", "“Wake the disks and send” in the bucket's settings"}, {"replicate status", "the bucket's Settings page"},
	} {
		quoted := command(p.pattern)
		list = append(list, phrase{`\brun ` + quoted, "use " + p.words}, phrase{`\bRun ` + quoted, "Use " + p.words}, phrase{quoted, p.words})
	}
	return list
}

var rewordings = sync.OnceValue(func() (list []func(string) string) {
	for _, p := range slices.Concat(refusals(), causes(), remedies()) {
		pattern := regexp.MustCompile(p.pattern)
		list = append(list, func(text string) string { return pattern.ReplaceAllString(text, p.words) })
	}
	return list
})

// Reword makes an error or a piece of advice speak of the console's fields and buttons.
func Reword(text string) string {
	for _, reword := range rewordings() {
		text = reword(text)
	}
	return text
}

// RewordForFamily is Reword for one who is no admin, and so can do nothing about the disks.
func RewordForFamily(text string) string {
	for _, trouble := range [][2]string{
		{"the data is unreadable: ", "the disks that hold it are missing or damaged"},
		{"the pool is full: ", "the server is full"},
		{"the journal is unavailable", "the server can't save anything at the moment"},
	} {
		if strings.Contains(text, trouble[0]) {
			return trouble[1] + ": tell whoever looks after the server"
		}
	}
	return Reword(text)
}
