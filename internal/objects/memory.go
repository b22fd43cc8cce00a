package objects

// maxReserved is enough for a zip of some 250,000 files.
const maxReserved = 128 << 20

// Reserve takes from the memory that all sessions share for work that grows with a folder. It does not wait.
func (s *Session) Reserve(bytes int64) (release func(), ok bool) {
	reserved := &s.service.reserved
	release = func() { reserved.Add(-bytes) }
	if reserved.Add(bytes) > maxReserved {
		release()
		return nil, false
	}
	return release, true
}
