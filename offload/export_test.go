package offload

// InflateLog makes the log count as full until its next truncation.
func (j *Journal) InflateLog() { j.locked(func() { j.logSegments[0].size += maxLogSize }) }
