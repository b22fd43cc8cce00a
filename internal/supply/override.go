package supply

// Get returns the cap that was set by command, if one was.
func (o *Override) Get() (watts float64, given bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.watts, o.given
}

// Clear ends the override, and tells a running Run that Config.Cap is now configured watts.
func (o *Override) Clear(configured float64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.given, o.watts = false, 0
	if o.caps != nil {
		o.caps.update(fromConfig, configured)
	}
}
