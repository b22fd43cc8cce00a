package server

type objects struct{}

func newObjects(*parts) *objects { return &objects{} }
