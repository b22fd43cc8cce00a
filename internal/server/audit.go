package server

import "context"

type audit struct{}

func newAudit(*parts) *audit { return &audit{} }

func (*audit) run(context.Context) {}
