package server

type settings struct{}

func newSettings(*parts) *settings { return &settings{} }
