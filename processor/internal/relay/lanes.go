package relay

import (
	"sync"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/notify/webhook"
)

// job is one record that is to be sent.
type job struct {
	webhook.Delivery
	record *kgo.Record
	lane   lane
}

// lane is a line of jobs that go one at a time. A subscription's retries have their own, so that they do not hold up
// its new events.
type lane struct {
	key    string
	queued bool
}

// lanes hands out jobs in order within each lane, and otherwise first come, first served.
type lanes struct {
	mu sync.Mutex
	// behind has an entry for each lane whose first job is ready or has been taken.
	behind map[lane][]*job
	ready  []*job
}

func (l *lanes) add(j *job) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if waiting, busy := l.behind[j.lane]; busy {
		l.behind[j.lane] = append(waiting, j)
		return
	}
	l.behind[j.lane] = nil
	l.ready = append(l.ready, j)
}

func (l *lanes) anyReady() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.ready) > 0
}

// take needs a job to be ready. Its lane waits until release or putBack.
func (l *lanes) take() *job {
	l.mu.Lock()
	defer l.mu.Unlock()
	return shift(&l.ready)
}

func (l *lanes) putBack(j *job) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ready = append([]*job{j}, l.ready...)
}

func (l *lanes) release(j *job) {
	l.mu.Lock()
	defer l.mu.Unlock()
	waiting := l.behind[j.lane]
	if len(waiting) == 0 {
		delete(l.behind, j.lane)
		return
	}
	l.ready = append(l.ready, shift(&waiting))
	l.behind[j.lane] = waiting
}

func shift(jobs *[]*job) *job {
	j := (*jobs)[0]
	(*jobs)[0], *jobs = nil, (*jobs)[1:]
	return j
}
