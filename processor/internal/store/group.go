package store

import (
	"bytes"

	"github.com/cockroachdb/pebble/v2"
)

// byGroup makes Pebble filter on a key's group.
func byGroup(groupEnd func([]byte) int) *pebble.Comparer {
	c := *pebble.DefaultComparer
	c.Name, c.Split = "recoup.group", groupEnd
	c.ImmediateSuccessor = func(dst, group []byte) []byte {
		next := append(bytes.Clone(group), 0)
		if groupEnd(next) == len(group) { // it ended in its zero byte already
			next = append(next[:len(group)-1], 1)
		}
		return append(dst, next...)
	}
	return &c
}

// groupEnd makes a data key's group all up to its first zero byte, which is the customer. A new chain asks for five
// records of a customer who often has none, and one look at the filters then answers for them all.
func groupEnd(key []byte) int {
	if len(key) > prefixSize && key[prefixSize-1] == dataSpace {
		if i := bytes.IndexByte(key[prefixSize:], 0); i >= 0 {
			return prefixSize + i + 1
		}
	}
	return len(key)
}

// reader reads Pebble as it was at the first get. An iterator can be told to use the bottom level's filters, which
// DB.Get does not.
type reader struct {
	it *pebble.Iterator
	// group is the last that was asked about, and empty says that it has no keys.
	group []byte
	empty bool
}

func (r *reader) get(db *pebble.DB, key []byte) (value []byte, err error) {
	if r.it == nil {
		if r.it, err = db.NewIter(&pebble.IterOptions{UseL6Filters: true}); err != nil {
			return nil, err
		}
	}
	if group := key[:groupEnd(key)]; !bytes.Equal(group, r.group) {
		r.group, r.empty = append(r.group[:0], group...), !r.it.SeekPrefixGE(group)
	}
	if r.empty || !r.it.SeekPrefixGE(key) || !bytes.Equal(r.it.Key(), key) {
		return nil, r.it.Error()
	}
	return r.it.ValueAndErr()
}

func (r *reader) close() (err error) {
	if r.it != nil {
		err, r.it, r.group = r.it.Close(), nil, r.group[:0]
	}
	return err
}
