package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// outcome is one run of one contender.
type outcome struct {
	perSecond, megabytes float64
	// micros is the contender's own CPU time for one recovery.
	micros float64
}

type contender struct {
	name string
	run  func(context.Context, *job) (outcome, error)
}

type scores struct{ perSecond, megabytes, micros samples }

func (s *scores) String() string {
	return fmt.Sprintf("%v recoveries a second; %v µs of CPU for each; peak memory %v MB", s.perSecond, s.micros, s.megabytes)
}

// race runs the contenders in turn, round after round, so that none has the machine's better moments to itself.
func race(ctx context.Context, b *broker, contenders ...contender) (map[string]*scores, error) {
	results := map[string]*scores{}
	// The broker is a Java program, and needs warming up too.
	if err := b.withJob(ctx, func(j *job) error { _, err := ceiling(ctx, j); return err }); err != nil {
		return nil, err
	}
	for round := range *rounds {
		for _, c := range contenders {
			err := b.withJob(ctx, func(j *job) error {
				o, err := c.run(ctx, j)
				s := cmp.Or(results[c.name], &scores{})
				s.perSecond, s.megabytes, results[c.name] = append(s.perSecond, o.perSecond), append(s.megabytes, o.megabytes), s
				s.micros = append(s.micros, o.micros)
				log.Printf("round %d, %s: %.0f a second, %.0f MB", round+1, c.name, o.perSecond, o.megabytes)
				return err
			})
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
		}
	}
	ours, top := results["recoup"], results["ceiling"]
	fmt.Printf("recoup         %v\n", ours)
	if top != nil {
		fmt.Printf("ceiling        %v records a second\n", top.perSecond)
		fmt.Printf("one recovery costs %.1f copied records\n", top.perSecond.median()/ours.perSecond.median())
	}
	return results, nil
}

func throughput(ctx context.Context, b *broker) error {
	command, err := lab.Output(exec.CommandContext(ctx, "internal/lab/bench/streams/build"))
	if err != nil {
		return err
	}
	results, err := race(ctx, b, contender{"ceiling", ceiling}, contender{"recoup", recoup}, contender{"streams",
		func(ctx context.Context, j *job) (outcome, error) {
			return streams(ctx, j, strings.Split(command, "\n"))
		}})
	if err != nil {
		return err
	}
	ours, theirs := results["recoup"], results["streams"]
	fmt.Printf("Kafka Streams  %v\n", theirs)
	fmt.Printf("recoup has %.2f times its rate, and %.2f times its memory\n",
		ours.perSecond.median()/theirs.perSecond.median(), ours.megabytes.median()/theirs.megabytes.median())
	return nil
}

func throughputOnFake(ctx context.Context, b *broker) error {
	self, err := os.Executable()
	if _, stopErr := b.lab.Kafka(ctx, "stop"); err != nil || stopErr != nil {
		return errors.Join(err, stopErr)
	}
	path := filepath.Join(b.lab.Dir, "kfake.address")
	fake := b.lab.Command("kfake", self, "-serve-kfake", path)
	if err := fake.Start(); err != nil {
		return err
	}
	defer fake.Kill()
	address, err := awaitFile(ctx, fake, path, ":")
	if err == nil {
		_, err = race(ctx, &broker{b.lab, address}, contender{"ceiling", ceiling}, contender{"recoup", recoup})
	}
	return err
}

// awaitFile returns a file that p writes, once it holds the text.
func awaitFile(ctx context.Context, p *lab.Process, path, text string) (string, error) {
	for ; ; time.Sleep(100 * time.Millisecond) {
		if content, _ := os.ReadFile(path); strings.Contains(string(content), text) {
			return string(content), nil
		}
		if err := cmp.Or(p.Exited(), ctx.Err()); err != nil {
			return "", err
		}
	}
}

func recoup(ctx context.Context, j *job) (outcome, error) {
	p, err := j.launch(ctx, oneSecondDelay)
	if err != nil {
		return outcome{}, err
	}
	return recoveries(ctx, j, p)
}

func streams(ctx context.Context, j *job, command []string) (outcome, error) {
	names := topics.Names{Prefix: j.prefix}
	public := slices.DeleteFunc(names.Specs(names.Buckets()), func(s topics.Spec) bool {
		return strings.HasPrefix(s.Name, j.prefix+"retry.") || s.Name == names.Of(topics.Requests)
	})
	if _, err := topics.Create(ctx, kadm.NewClient(j.client), public, topics.Layout{Partitions: topics.DefaultPartitions}); err != nil {
		return outcome{}, err
	}
	dir := filepath.Join(j.lab.Dir, j.prefix+"streams")
	p := j.lab.Command(j.prefix+"streams", slices.Concat(command, []string{j.addrs, j.prefix, dir})...)
	p.DataDir, j.processes = dir, append(j.processes, p)
	if err := p.Start(); err != nil {
		return outcome{}, err
	}
	if _, err := awaitFile(ctx, p, dir+".log", "ready\n"); err != nil {
		return outcome{}, err
	}
	return recoveries(ctx, j, p)
}

// recoveries warms the process up, and then times the work.
func recoveries(ctx context.Context, j *job, p *lab.Process) (outcome, error) {
	n := scaled(200_000)
	for range 2 {
		if _, err := j.push(ctx, n/2, schemas.StatusActive); err != nil {
			return outcome{}, err
		}
	}
	before, beforeErr := p.CPU()
	took, err := j.push(ctx, n, schemas.StatusActive)
	after, afterErr := p.CPU()
	peak, peakErr := p.PeakMegabytes()
	if err = cmp.Or(err, beforeErr, afterErr, peakErr); err != nil {
		return outcome{}, err
	}
	o := outcome{float64(n) / took.Seconds(), peak, float64((after - before).Microseconds()) / float64(n)}
	return o, cmp.Or(p.Stop(), j.verify(ctx))
}

// ceiling is the least that a transactional stage can do: copy 200-byte records, 5,000 to a transaction.
func ceiling(ctx context.Context, j *job) (outcome, error) {
	const batch = 5000
	n, in, out := max(scaled(2_000_000)/batch, 1)*batch, j.prefix+"in", j.prefix+"out"
	layout := topics.Layout{Partitions: topics.DefaultPartitions}
	if _, err := topics.Create(ctx, kadm.NewClient(j.client), []topics.Spec{{Name: in}, {Name: out}}, layout); err != nil {
		return outcome{}, err
	}
	random := rand.NewChaCha8([32]byte{})
	if _, err := j.burst(ctx, n, func(time.Time) *kgo.Record {
		value := make([]byte, 200)
		_, _ = random.Read(value) // it never fails
		return &kgo.Record{Topic: in, Key: value[:8], Value: value}
	}); err != nil {
		return outcome{}, err
	}
	session, err := kgo.NewGroupTransactSession(append(slices.Clip(j.options), kgo.TransactionalID(j.prefix+"copy"),
		kgo.ConsumerGroup(j.prefix+"copy"), kgo.ConsumeTopics(in), kgo.FetchIsolationLevel(kgo.ReadCommitted()))...)
	if err != nil {
		return outcome{}, err
	}
	defer session.Close()
	var began time.Time
	for copied := 0; copied < n; copied += batch {
		if err := copyBatch(ctx, session, out, batch); err != nil {
			return outcome{}, err
		}
		if copied == 0 {
			began = time.Now() // joining the group is no part of it
		}
	}
	return outcome{perSecond: float64(n-batch) / time.Since(began).Seconds()}, nil
}

func copyBatch(ctx context.Context, session *kgo.GroupTransactSession, topic string, size int) error {
	if err := session.Begin(); err != nil {
		return err
	}
	promise := kgo.AbortingFirstErrPromise(session.Client())
	for size > 0 {
		fetches := session.PollRecords(ctx, size)
		if err := fetches.Err(); err != nil {
			return err
		}
		fetches.EachRecord(func(r *kgo.Record) {
			session.Produce(ctx, &kgo.Record{Topic: topic, Key: r.Key, Value: r.Value}, promise.Promise())
			size--
		})
	}
	committed, err := session.End(ctx, kgo.TryCommit)
	if err = cmp.Or(err, promise.Err()); err == nil && !committed {
		return errors.New("a transaction was aborted")
	}
	return err
}

func oneCustomer(ctx context.Context, b *broker) error {
	n := scaled(10_000)
	for _, one := range []bool{false, true} {
		err := b.withJob(ctx, func(j *job) error {
			if _, err := j.launch(ctx, oneSecondDelay); err != nil {
				return err
			}
			if _, err := j.push(ctx, 5*n, schemas.StatusActive); err != nil {
				return err
			}
			customers := n
			if one {
				customers, j.customer = 1, func(int) int { return 0 }
			}
			var took samples
			for range *rounds {
				d, err := j.push(ctx, n, schemas.StatusActive)
				if took = append(took, float64(d.Milliseconds())); err != nil {
					return err
				}
			}
			fmt.Printf("%d subscriptions of %d customers are recovered in %v ms\n", n, customers, took)
			return j.verify(ctx)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func sharing(ctx context.Context, b *broker) error {
	return b.withJob(ctx, func(j *job) error {
		for range 3 {
			if _, err := j.launch(ctx, oneSecondDelay); err != nil {
				return err
			}
		}
		time.Sleep(3 * time.Second) // the last rebalance
		n := scaled(100_000)
		if _, err := j.push(ctx, n, schemas.StatusActive); err != nil {
			return err
		}
		time.Sleep(time.Second)
		for i, p := range j.processes {
			share := func(metric string, each float64) float64 { return 100 * p.Metric(ctx, metric) / each / float64(n) }
			fmt.Printf("process %d: %.1f%% of the inputs, %.1f%% of the decisions, %.1f%% of the charges\n", i+1,
				share("recoup_inputs_total", 1), share("recoup_events_total", 2), share("recoup_gateway_calls_total", 1))
		}
		return j.verify(ctx)
	})
}
