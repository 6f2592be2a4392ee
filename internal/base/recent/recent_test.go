package recent

import (
	"strconv"
	"testing"
)

func TestKeepsTheLatestAndForgetsTheRest(t *testing.T) {
	const size = 10
	m := New[string, int](size)
	for last := range 5 * size {
		m.Put(strconv.Itoa(last), last)
		for i := range last + 1 {
			value, ok := m.Get(strconv.Itoa(i))
			if age := last - i; age < size && (!ok || value != i) || age >= 2*size && ok {
				t.Fatalf("after %d, key %d gives %d, %v", last, i, value, ok)
			}
		}
	}
}
