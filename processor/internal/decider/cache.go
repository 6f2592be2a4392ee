package decider

import "github.com/recoup/recoup/processor/chain"

// cacheSize is about four records for each request that the window allows.
const cacheSize = 16_000

// cache keeps, decoded, the records of chains that will move again in a moment. A chain that waits for hours is left to
// the store. It holds between one and two times cacheSize records once it is full.
type cache struct{ young, old map[chain.Key]chain.Record }

func (c *cache) get(key chain.Key) (chain.Record, bool) {
	r, ok := c.young[key]
	if !ok {
		r, ok = c.old[key]
	}
	return r, ok
}

// update must hear of every write.
func (c *cache) update(r chain.Record, keep bool) {
	delete(c.old, r.Key)
	if !keep {
		delete(c.young, r.Key)
		return
	}
	if c.young == nil || len(c.young) >= cacheSize {
		c.young, c.old = map[chain.Key]chain.Record{}, c.young
		delete(c.old, r.Key)
	}
	c.young[r.Key] = r
}
