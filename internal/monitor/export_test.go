package monitor

// Forget makes the next request take a new snapshot.
func (m *Monitor) Forget() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.latest = nil
}
