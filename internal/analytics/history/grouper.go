package history

import (
	"bufio"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"math/rand/v2"
	"os"

	"github.com/recoup/recoup/schemas"
)

const (
	mostHeld = 100_000
	// turnsEach is how many turns a chain may have on average before fewer chains are held.
	turnsEach = 4
	shards    = 64
)

// Grouper gathers events by chain. A stopped chain can be paid months later, so none is final until the last event is
// read. What does not fit in memory is shared out among temporary files, which are then grouped one by one.
type Grouper struct {
	selected Range
	most     int
	// depth varies the hash, for a file that is itself too large.
	depth uint64
	held  []*part
	turns int
	index map[key]*part
	files []*spill
}

type spill struct {
	file    *os.File
	buffer  *bufio.Writer
	encoder *gob.Encoder
}

// NewGrouper returns a Grouper for the chains in a range. The caller closes it.
func NewGrouper(selected Range) *Grouper {
	return &Grouper{selected: selected, most: mostHeld, index: map[key]*part{}}
}

// Add takes events in any order. A repeated one changes nothing.
func (g *Grouper) Add(e *schemas.RecoveryEvent) error {
	// An older failure can still move a shadow invoice out of the range.
	if !e.Shadow() && !e.FailedAt.IsZero() && !g.selected.Contains(e.FailedAt) {
		return nil
	}
	p := partOf(e)
	return g.add(&p)
}

func (g *Grouper) add(p *part) error {
	// No hash parts a chain from itself, or from its ignored failure, so two are held however long they are.
	if len(g.held) > 2 && g.turns > turnsEach*g.most || len(g.held) == g.most && g.index[p.Key] == nil {
		if err := g.spill(); err != nil {
			return err
		}
	}
	if old := g.index[p.Key]; old != nil {
		g.turns -= old.size()
		old.merge(p)
		g.turns += old.size()
		return nil
	}
	g.turns += p.size()
	kept := new(*p)
	g.held, g.index[p.Key] = append(g.held, kept), kept
	return nil
}

func (g *Grouper) spill() error {
	for len(g.files) < shards {
		file, err := os.CreateTemp("", "recoup-*")
		if err != nil {
			return noRoom(err)
		}
		_ = os.Remove(file.Name()) // it lives on until it is closed
		buffer := bufio.NewWriterSize(file, 64<<10)
		g.files = append(g.files, &spill{file, buffer, gob.NewEncoder(buffer)})
	}
	for _, p := range g.held {
		h := fnv.New64a()
		fmt.Fprint(h, p.Key.Customer, p.Key.Invoice, p.Key.FailedAt)
		if err := g.files[rand.NewPCG(h.Sum64(), g.depth).Uint64()%shards].encoder.Encode(p); err != nil {
			return noRoom(err)
		}
	}
	g.held, g.turns = nil, 0
	clear(g.index)
	return nil
}

func noRoom(err error) error {
	return fmt.Errorf("use a temporary file: %w; set TMPDIR to a folder with room", err)
}

// Each passes every chain and every ignored failure to fn, once, after the last Add.
// progress, if set, is told of each hundredth of the work that is done.
func (g *Grouper) Each(ctx context.Context, progress func(percent int64), fn func(*Chain) error) error {
	if len(g.files) == 0 {
		for _, p := range g.held {
			if chain := g.index[key{p.Key.Customer, p.Key.Invoice, p.Key.FailedAt, false}]; p.Key.Ignored && chain != nil && chain.tookUp(p) {
				continue
			}
			if c := p.finish(); g.selected.Contains(c.FailedAt) {
				if err := fn(c); err != nil {
					return err
				}
			}
		}
		return ctx.Err()
	}
	if err := g.spill(); err != nil {
		return err
	}
	for i, s := range g.files {
		if err := g.eachIn(ctx, s, fn); err != nil {
			return err
		}
		if progress != nil {
			progress(int64(100*(i+1)/shards - 100*i/shards))
		}
	}
	return nil
}

func (g *Grouper) eachIn(ctx context.Context, s *spill, fn func(*Chain) error) error {
	inner := &Grouper{selected: g.selected, most: g.most, depth: g.depth + 1, index: map[key]*part{}}
	defer inner.Close()
	err := s.buffer.Flush()
	if err == nil {
		_, err = s.file.Seek(0, io.SeekStart)
	}
	for decoder := gob.NewDecoder(s.file); err == nil; {
		var p part
		if err = decoder.Decode(&p); err == nil {
			if err := inner.add(&p); err != nil {
				return err
			}
		}
	}
	if !errors.Is(err, io.EOF) {
		return noRoom(err)
	}
	return inner.Each(ctx, nil, fn)
}

// Close deletes the temporary files.
func (g *Grouper) Close() {
	for _, s := range g.files {
		s.file.Close()
	}
}
