package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/internal/lab"
	"github.com/recoup/recoup/internal/lab/faultrun/bank"
)

// saboteur injects the faults. A fault holds its victim until it has mended it, and others strike meanwhile.
type saboteur struct {
	lab  *lab.Lab
	bank *bank.Bank
	// processes has those that no fault holds; broker and spare each have one token.
	processes     chan *lab.Process
	broker, spare chan struct{}
	config        string
}

type fault struct {
	name string
	// do is given its own share of the run's random numbers.
	do func(ctx context.Context, random *rand.Rand) error
}

func (s *saboteur) kinds() []fault {
	gateway := func(t bank.Trouble) fault {
		return fault{string(t), func(context.Context, *rand.Rand) error { s.bank.Misbehave(t, 6*time.Second); return nil }}
	}
	return []fault{
		{"kill -9", s.onProcess(func(ctx context.Context, p *lab.Process, random *rand.Rand) error {
			p.Kill()
			lab.Sleep(ctx, seconds(random, 0, 4))
			return p.Start()
		})},
		{"SIGSTOP past the group timeout", s.onProcess(func(ctx context.Context, p *lab.Process, random *rand.Rand) error {
			p.Signal(syscall.SIGSTOP)
			defer p.Signal(syscall.SIGCONT)
			lab.Sleep(ctx, seconds(random, 12, 36)) // some outlast the lease, and some do not
			s.bank.ForgetKeys()                     // so nothing hides a charge that the zombie repeats
			return nil
		})},
		{"kill -9 and a deleted data folder", s.onProcess(func(_ context.Context, p *lab.Process, _ *rand.Rand) error {
			p.Kill()
			return errors.Join(os.RemoveAll(p.DataDir), p.Start())
		})},
		{"a process removed, and put back", s.onProcess(func(ctx context.Context, p *lab.Process, random *rand.Rand) error {
			if err := p.Stop(); err != nil {
				return err
			}
			lab.Sleep(ctx, seconds(random, 3, 8))
			return p.Start()
		})},
		{"a process added, and removed", s.addProcess},
		{"a killed broker", s.killBroker},
		gateway(bank.DropsReplies), gateway(bank.Hangs), gateway(bank.FailsAfter), gateway(bank.FailsBefore),
		{"the gateway forgets its keys", func(context.Context, *rand.Rand) error { s.bank.ForgetKeys(); return nil }},
	}
}

func seconds(random *rand.Rand, least, most int) time.Duration {
	return time.Duration(1000*least+random.IntN(1000*(most-least))) * time.Millisecond
}

func (s *saboteur) onProcess(do func(context.Context, *lab.Process, *rand.Rand) error) func(context.Context, *rand.Rand) error {
	return func(ctx context.Context, random *rand.Rand) error {
		p := <-s.processes
		defer func() { s.processes <- p }()
		if err := p.Exited(); err != nil {
			return err
		}
		err := do(ctx, p, random)
		lab.Sleep(ctx, time.Second) // a process needs a moment before it can take a signal
		return err
	}
}

func (s *saboteur) addProcess(ctx context.Context, random *rand.Rand) error {
	<-s.spare
	defer func() { s.spare <- struct{}{} }()
	p, err := s.lab.NewProcess("spare", s.config)
	if err == nil {
		err = p.Start()
	}
	if err != nil {
		return err
	}
	lab.Sleep(ctx, seconds(random, 6, 12))
	return p.Stop()
}

func (s *saboteur) killBroker(ctx context.Context, random *rand.Rand) error {
	<-s.broker
	defer func() { s.broker <- struct{}{} }()
	id := strconv.Itoa(1 + random.IntN(3))
	if _, err := s.lab.Kafka(ctx, "kill", id); err != nil {
		return err
	}
	lab.Sleep(ctx, seconds(random, 5, 12))
	_, err := s.lab.Kafka(ctx, "restart", id)
	lab.Sleep(ctx, 10*time.Second) // it rejoins the in-sync replicas before another may go
	return err
}

// strike injects n faults, one every gap, going through the kinds in shuffled rounds. It returns how many of each.
func (s *saboteur) strike(ctx context.Context, random *rand.Rand, n int, gap time.Duration) (map[string]int, error) {
	kinds, counts := s.kinds(), map[string]int{}
	group, ctx := errgroup.WithContext(ctx)
	for i := 0; i < n && ctx.Err() == nil; i++ {
		if i%len(kinds) == 0 {
			random.Shuffle(len(kinds), func(a, b int) { kinds[a], kinds[b] = kinds[b], kinds[a] })
		}
		f, own := kinds[i%len(kinds)], rand.New(rand.NewPCG(random.Uint64(), 0))
		counts[f.name]++
		ledger, _ := s.bank.Books()
		log.Printf("fault %d of %d, after %d charges: %s", i+1, n, len(ledger), f.name)
		group.Go(func() error {
			if err := f.do(ctx, own); err != nil {
				return fmt.Errorf("%s: %w", f.name, err)
			}
			return nil
		})
		lab.Sleep(ctx, gap)
	}
	return counts, group.Wait()
}
