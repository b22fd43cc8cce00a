package server

import "context"

type history struct{}

func newHistory(*parts) *history { return &history{} }

func (*history) run(context.Context) {}
