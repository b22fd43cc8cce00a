package journal

// InflateLog makes the log count as full until its next truncation.
func (tx *Tx) InflateLog() {
	l := tx.journal.Ledger
	l.locked(func() { l.logSegments[0].size += maxLogSize })
}
