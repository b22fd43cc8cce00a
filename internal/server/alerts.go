package server

import "context"

type alerts struct{}

func newAlerts(*parts) *alerts { return &alerts{} }

func (*alerts) run(context.Context) {}
