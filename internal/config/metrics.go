package config

// Metrics is the table [metrics].
type Metrics struct {
	// Public opens /metrics to anyone who can reach the console's port.
	Public bool
}

func readMetrics(table value) Metrics {
	table.checkKeys()
	public := table.key("public")
	return Metrics{Public: public.flag()}
}
