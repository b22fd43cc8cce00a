package web

import (
	"net/http"

	"torpor/internal/admin"
)

// Settings are the power settings that can change while the server runs.
type Settings interface {
	Get() admin.Settings
	// Set saves a change in the config and puts it in force, or does neither.
	Set(admin.SettingsChange) (admin.Settings, error)
}

func (c *Console) settingsRoutes(api *router) {
	settings := c.cfg.Settings
	if settings == nil {
		return
	}
	api.get("/settings", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, settings.Get()) })
	api.post("/settings/set", serveChange(c, `{"idle_timeout": "10m", "price_per_kwh": 0.25}`, settings.Set))
}

// price is that of a kWh, as it is now.
func (cfg Config) price() (perKWh float64, currency string) {
	if cfg.Settings == nil {
		return cfg.PricePerKWh, cfg.Currency
	}
	now := cfg.Settings.Get()
	return now.PricePerKWh, now.Currency
}
