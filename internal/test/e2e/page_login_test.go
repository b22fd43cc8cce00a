package e2e

import "testing"

func TestPageLogin(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	w := b.newBrowser()
	w.open("/disks")
	w.login(b.access, "wrong")
	w.see(".error", "the password is wrong")
	w.look("login")
	w.login(b.access, b.secret)
	w.see("nav [aria-current]", "Disks")
	w.open("/nowhere")
	w.see("#problem", "no such page")
	w.look("problem")
	w.click("#logout")
	w.wait(".login")
	w.open("/")
	w.wait(".login")
}
