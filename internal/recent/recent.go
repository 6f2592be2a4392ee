// Package recent is a map of bounded size that forgets its oldest entries.
package recent

// Map remembers at least the last size keys that were put, and at most twice as many. The caller does the locking.
type Map[V any] struct {
	size       int
	young, old map[string]V
}

// New returns an empty Map.
func New[V any](size int) *Map[V] {
	return &Map[V]{size: size, young: map[string]V{}}
}

// Get returns the value last put under key, unless it has been forgotten.
func (m *Map[V]) Get(key string) (V, bool) {
	value, ok := m.young[key]
	if !ok {
		value, ok = m.old[key]
	}
	return value, ok
}

// Put stores a value under key.
func (m *Map[V]) Put(key string, value V) {
	m.young[key] = value
	if len(m.young) >= m.size {
		m.young, m.old = map[string]V{}, m.young
	}
}
