package store

import (
	"bytes"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
)

// byGroup makes Pebble filter on a data key's group: all up to its first zero byte, which is the customer. A new chain
// asks for five records of a customer who often has none, and one look at the filters then answers for them all.
var byGroup = func() *pebble.Comparer {
	c := *pebble.DefaultComparer
	c.Name, c.Split = "recoup.group", groupEnd
	c.ImmediateSuccessor = func(dst, group []byte) []byte {
		if dst = append(dst, group...); groupEnd(append(dst, 0)[len(dst)-len(group):]) > len(group) {
			return append(dst, 0)
		}
		dst[len(dst)-1] = 1
		return dst
	}
	return &c
}()

func groupEnd(key []byte) int {
	if len(key) > prefixSize && key[prefixSize-1] == dataSpace {
		if i := bytes.IndexByte(key[prefixSize:], 0); i >= 0 {
			return prefixSize + i + 1
		}
	}
	return len(key)
}

// reader serves Get until the next write. An iterator can be told to use the bottom level's filters, which DB.Get does not.
type reader struct {
	it  *pebble.Iterator
	key []byte
	// group is the last that was asked about, and empty says that it has no keys.
	group []byte
	empty bool
}

// Get returns a key's value, or nil if it has none. The value is only lent, until the store is next used.
func (sp Space) Get(key []byte) ([]byte, error) {
	r := &sp.store.reader
	r.key = append(append(r.key[:0], sp.prefix[:]...), key...)
	value, err := r.get(sp.store.db)
	if err != nil {
		r.group = nil
		return nil, fmt.Errorf("read the local state: %w", err)
	}
	return value, nil
}

func (r *reader) get(db *pebble.DB) (value []byte, err error) {
	if r.it == nil {
		if r.it, err = db.NewIter(&pebble.IterOptions{UseL6Filters: true}); err != nil {
			return nil, err
		}
	}
	if group := r.key[:groupEnd(r.key)]; !bytes.Equal(group, r.group) {
		r.group, r.empty = append(r.group[:0], group...), !r.it.SeekPrefixGE(group)
	}
	if r.empty || !r.it.SeekPrefixGE(r.key) || !bytes.Equal(r.it.Key(), r.key) {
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
