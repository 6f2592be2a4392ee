// Package recent is a map of bounded size that forgets its oldest entries.
package recent

// Map remembers at least the last size keys that were put, and at most twice as many. The caller does the locking.
type Map[K comparable, V any] struct {
	size       int
	young, old map[K]V
}

// New returns an empty Map.
func New[K comparable, V any](size int) *Map[K, V] {
	return &Map[K, V]{size: size, young: map[K]V{}}
}

// Get returns the value last put under key, unless it has been forgotten.
func (m *Map[K, V]) Get(key K) (V, bool) {
	value, ok := m.young[key]
	if !ok {
		value, ok = m.old[key]
	}
	return value, ok
}

// Put stores a value under key.
func (m *Map[K, V]) Put(key K, value V) {
	m.young[key] = value
	if len(m.young) >= m.size {
		m.young, m.old = map[K]V{}, m.young
	}
}
