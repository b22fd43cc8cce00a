package e2e

import "testing"

func TestPageKeys(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	w := b.browse("/keys")
	evaluate[bool](w, `import("/static/api.js").then(api => api.post("/buckets/add", {bucket: "backups"})).then(() => true)`)
	w.open("/keys")
	w.see("#keys", "only the root key")

	w.click("#new-key")
	w.fill("#add-key [name=name]", markup)
	w.click("#add-key .primary")
	w.see("#add-key .error", "can't be a key's name")
	w.fill("#add-key [name=name]", "laptop")
	w.click("[value=no-delete]")
	w.fill("#reach-kind", "chosen")
	w.click("[value=backups]")
	w.look("keys-new")
	w.click("#add-key .primary")
	w.see("#for-aws", "AWS_SECRET_ACCESS_KEY="+w.text("#made-secret")+"\n")
	w.until(`!document.getElementById("restic-recipe").hidden`)
	if got := evaluate[string](w, `fetch("/api/v1/bucket?bucket=backups").then(reply => reply.json()).then(bucket => bucket.versioning)`); got != "enabled" {
		t.Errorf("the versioning is %q, so the key can't back up a changed file", got)
	}
	w.look("keys-made")
	w.click("#made-done")
	w.see("#keys", "backups; may delete in backups/locks/")
	w.until(`document.getElementById("made-secret").textContent === ""`)

	w.click("#new-key")
	w.fill("#add-key [name=name]", "camera")
	w.click("[value=no-delete]")
	w.click("[value=backups]")
	w.click("#reach-locks input")
	w.click("#add-key .primary")
	w.see("#made-key-title", "camera")
	w.until(`document.getElementById("restic-recipe").hidden`)
	w.click("#made-done")

	b.run("key", "add", "bob")
	b.run("key", "remove", "bob")
	b.run("key", "add", "tv", "--bucket", "backups/films", "--bucket", "backups/20*")
	w.click("#new-key")
	w.fill("#add-key [name=name]", "bob")
	w.fill("#reach-kind", "own")
	w.click("#add-key .primary")
	w.see("#add-key .error", "a revoked key had the user")
	w.fill("#key-user", "bob")
	w.click("#add-key .primary")
	w.click("#made-done")
	w.see("#keys", "backups/films/, backups/20*")

	w.click("#new-key")
	w.fill("#add-key [name=name]", "ann")
	w.click("[value=admin]")
	w.click("#add-key .primary")
	access, secret := w.text("#made-access"), w.text("#made-secret")
	w.click("#made-done")
	w.see("#keys", "this console")
	w.look("keys")

	// The download is caught on its way to the disk, and handed back as the chosen file.
	evaluate[bool](w, `(URL.createObjectURL = blob => (window.saved = blob, "#"), HTMLAnchorElement.prototype.click = () => {}, true)`)
	w.click("#export-master button")
	w.until("window.saved")
	w.click("#open-master")
	evaluate[bool](w, `((input, chosen) => (chosen.items.add(new File([saved], "copy")), input.files = chosen.files,
		input.dispatchEvent(new Event("change"))))(document.getElementById("master-file"), new DataTransfer())`)
	w.until(`document.querySelector("#load-master [name=text]").value`)
	w.click("#load-master .primary")
	w.see("#master", "you have a copy")

	w.click("#logout")
	w.wait(".login")
	w.open("/audit")
	w.login(access, secret)
	w.see("#audit", "name: "+markup)
	w.see("#audit", "Download the master key")
	w.look("audit")

	w.open("/keys")
	w.click(`[aria-label="Revoke ann"]`)
	w.confirm()
	w.wait(".login")
}
