package e2e

import (
	"fmt"
	"testing"
)

func TestPowerPage(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	b.run("cap", "50W")
	w := b.browse("/power")
	w.see("#now", "50 W, set by a command")

	w.fill("[name=idle_timeout]", markup)
	w.click("#sleep button")
	w.see("#sleep .error", "is not a duration")
	w.fill("[name=quiet_hours]", "Mon-Sun")
	w.click("#hours button")
	w.see("#now", "quiet hours")
	w.see("#cap", "Saving here ends that")
	w.look("power")

	w.fill("[name=idle_timeout]", "20 min")
	w.click("#sleep button")
	w.see("#now", "After 20 min")
	w.fill("[name=cap]", "40")
	w.click("#cap button")
	w.see("#now", "40 W, as saved below")
	w.gone("#cap .notice")
	w.fill("[name=price_per_kwh]", "0,42 €/kWh")
	w.fill("[name=currency]", `"><b>€`)
	w.click("#price button")
	w.until(`document.querySelector("[name=currency]").defaultValue === %q`, `"><b>€`)
	w.until(`document.querySelector("[name=price_per_kwh]").defaultValue === "0.42"`)
}

func TestAStalePowerPageUndoesNoOtherChange(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	w := b.browse("/power")
	for _, card := range []struct{ id, field, value, other, elsewhere string }{
		{"sleep", "idle_timeout", "20 min", "wear_budget", `7`},
		{"hours", "quiet_hours", "23:00-07:00", "awake_hours", `"18:00-22:00"`},
		{"price", "price_per_kwh", "0.42", "currency", `"CHF"`},
	} {
		b.post("/api/v1/settings/set", fmt.Sprintf(`{%q: %s}`, card.other, card.elsewhere))
		w.fill("[name="+card.field+"]", card.value)
		w.click("#" + card.id + " button")
		w.until(`document.querySelector("[name=%s]").defaultValue === String(%s)`, card.other, card.elsewhere)
		w.until(`document.querySelector("[name=%s]").defaultValue.startsWith(%q)`, card.field, card.value)
	}
}
