package decider

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/recoup/recoup/internal/kafka/txloop"
	"github.com/recoup/recoup/processor/chain"
)

// backlog returns a decider whose shards have so many ready chains. The barrier holds the last shard back.
func backlog(allowance int, ready ...int) *decider {
	ends := map[int32]kadm.ListedOffset{}
	d := &decider{allowance: newAllowance(allowance, time.Minute), barrier: &barrier{marks: []mark{{at: time.Now(), listedAt: time.Now(), ends: ends}}}}
	for i, n := range ready {
		d.shards = append(d.shards, &shard{inbox: &txloop.Partition{ID: int32(i)}, ready: queue{fresh: make([]chain.Wake, n)}})
		ends[int32(i)] = kadm.ListedOffset{Offset: int64((i + 1) / len(ready))}
	}
	return d
}

func quotas(d *decider) (quotas []int) {
	var outputs []*output
	for _, sh := range d.shards {
		outputs = append(outputs, &output{decider: d, shard: sh})
	}
	d.shareAllowance(outputs)
	for _, o := range outputs {
		quotas = append(quotas, o.quota)
	}
	return quotas
}

func TestNoPartitionsBacklogStarvesAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if got, want := quotas(backlog(43, 5000, 3, 0, 5000, 5000)), []int{20, 3, 0, 20, 0}; !slices.Equal(got, want) {
			t.Errorf("43 places are dealt as %v, want %v", got, want)
		}
		d, total := backlog(1, 9, 9, 9, 0), make([]int, 4)
		for range 4 {
			for i, quota := range quotas(d) {
				total[i] += quota
			}
		}
		if slices.Contains(total[:3], 0) {
			t.Errorf("an allowance of one goes to the partitions as %v", total)
		}
	})
}

func TestTheAllowanceHoldsAFewSecondsOfTheGatewaysWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const perSecond = 100
		w, sent, answered, longest := newAllowance(4, time.Minute), 0, 0, 0
		for range 10 * perSecond {
			for range w.room() {
				w.sent(debt{fmt.Sprint(sent), "1001"})
				sent++
			}
			longest = max(longest, sent-answered)
			time.Sleep(time.Second / perSecond)
			w.answered(debt{fmt.Sprint(answered), "1001"})
			answered++
		}
		if longest < 2*perSecond || longest > 3*perSecond {
			t.Errorf("up to %d requests wait for a gateway that answers %d a second", longest, perSecond)
		}
		if time.Sleep(4 * time.Second); w.room() > 0 {
			t.Errorf("there is room for %d more after the gateway has gone silent", w.room())
		}
	})
}

func TestTheQueueGivesTheOldestChainFirstAndOnce(t *testing.T) {
	q, start := queue{room: 10}, time.Date(2027, 3, 1, 0, 0, 0, 0, time.UTC)
	for _, hour := range []int{3, 1, 2, 1, 3} {
		q.push(chain.Wake{InvoiceID: fmt.Sprint(9 - hour), At: start.Add(time.Duration(hour) * time.Hour)})
	}
	got, err := "", q.flush()
	for q.mayExceed(0) && err == nil {
		var w chain.Wake
		w, _, err = q.pop()
		got += w.InvoiceID
	}
	if got != "876" || err != nil {
		t.Errorf("the invoices come as %s (%v), want 876", got, err)
	}
}
