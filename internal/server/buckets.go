package server

type buckets struct{}

func newBuckets(*parts) *buckets { return &buckets{} }
