// Command faultrun puts real recoup processes, on a three-broker Apache Kafka, through crashes, stalls and a lying
// gateway, and then checks the gateway's ledger against the topics. Run it from the root of the repository:
//
//	go run ./internal/lab/faultrun
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"maps"
	"math/rand/v2"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/lab"
	"github.com/recoup/recoup/internal/lab/faultrun/bank"
	"github.com/recoup/recoup/internal/lab/faultrun/check"
	"github.com/recoup/recoup/internal/lab/faultrun/load"
)

var (
	chains  = flag.Int("chains", 20_000, "how many invoices fail")
	stories = flag.Int("stories", 4000, "how many more fail, and then change, come back or are held")
	faults  = flag.Int("faults", 55, "how many faults strike")
	gap     = flag.Duration("gap", 8*time.Second, "the time between two faults")
	kills   = flag.Int("kills", 3, "how many kills, with nothing else wrong, measure the time to resume")
	seed    = flag.Uint64("seed", 1, "the seed of the work and the order of the faults")
)

func main() {
	flag.Parse()
	lab.Main(time.Duration(*faults)**gap+15*time.Minute, run)
}

func run(ctx context.Context, l *lab.Lab) error {
	brokers, err := l.Kafka(ctx, "start", "3")
	if err != nil {
		return err
	}
	gateway := bank.New()
	server := httptest.NewServer(gateway.Handler())
	defer server.Close()
	s := &saboteur{
		lab: l, bank: gateway, processes: make(chan *lab.Process, 3), broker: make(chan struct{}, 1), spare: make(chan struct{}, 1),
		config: fmt.Sprintf("kafka: {brokers: [%s], encoding: json}\ngateway: {type: http, url: %q, timeout: %s}\n"+
			"policy: {enabled: true, window: 1d, delays: %s, %s}\n",
			brokers, server.URL, bank.Timeout, load.Delays(), load.StorySettings),
	}
	s.broker <- struct{}{}
	s.spare <- struct{}{}
	var processes []*lab.Process
	for _, name := range []string{"a", "b", "c"} {
		p, err := l.Launch(ctx, name, s.config)
		if err != nil {
			return err
		}
		processes = append(processes, p)
		s.processes <- p
	}
	options := []kgo.Opt{kgo.SeedBrokers(strings.Split(brokers, ",")...), kgo.MetadataMinAge(250 * time.Millisecond)}
	client, err := kgo.NewClient(options...)
	if err != nil {
		return err
	}
	defer client.Close()

	// The failures are spread over the whole run, so that every fault meets work in flight.
	work := load.New(client, "", *seed, *chains)
	work.ShareWithInputsTopic()
	teller, err := load.NewTeller(ctx, client, options, gateway, *seed)
	if err != nil {
		return err
	}
	defer teller.Close()
	span := time.Duration(*faults)**gap + time.Duration(*kills+3)*killGap
	published := check.Evidence{Delay: load.Delay}
	var resumed []time.Duration
	var struck map[string]int
	group, running := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		for began := time.Now(); work.Published() < *chains && running.Err() == nil; lab.Sleep(running, 50*time.Millisecond) {
			work.PublishUpTo(running, share(*chains, time.Since(began), span))
			teller.BeginUpTo(running, share(*stories, time.Since(began), span-storyLength))
		}
		if published.Chains, err = work.Wait(); err == nil {
			published.Stories, err = teller.Wait()
		}
		return err
	})
	group.Go(func() (err error) {
		if resumed, err = timeResumes(running, processes); err == nil {
			struck, err = s.strike(running, rand.New(rand.NewPCG(*seed, 2)), *faults, *gap)
		}
		return err
	})
	if err := group.Wait(); err != nil {
		return err
	}

	evidence, report, err := settle(ctx, options, published, gateway, filepath.Join(l.Dir, "evidence.json"))
	for _, p := range processes {
		err = errors.Join(err, p.Stop())
	}
	if err != nil {
		return err
	}
	_, stats := gateway.Books()
	printRun(evidence, stats, struck, resumed)
	return printVerdict(evidence, report)
}

const (
	killGap = 8 * time.Second
	// storyLength is how much sooner than the last chain the last story begins, so that the two end together.
	storyLength = 10 * time.Second
)

// share is how many of n are due after a part of the span.
func share(n int, passed, span time.Duration) int {
	return min(n, int(int64(n)*int64(passed)/int64(span)))
}

// timeResumes measures the time from a kill -9, with a restart at once, until that process has charged again.
func timeResumes(ctx context.Context, processes []*lab.Process) (times []time.Duration, err error) {
	working := func(p *lab.Process) (time.Duration, error) {
		began := time.Now()
		for p.Metric(ctx, "recoup_gateway_calls_total") == 0 || p.Metric(ctx, "recoup_events_total") == 0 {
			if lab.Sleep(ctx, 50*time.Millisecond); ctx.Err() != nil || time.Since(began) > 2*time.Minute {
				return 0, fmt.Errorf("process %s does not decide and charge", p.Name)
			}
		}
		return time.Since(began).Round(100 * time.Millisecond), nil
	}
	// Only work that had begun can resume, and three new brokers are slow at first.
	took, err := working(processes[0])
	if err != nil {
		return nil, err
	}
	log.Printf("the first charge came %v after the first failure", took)
	for i := range *kills {
		lab.Sleep(ctx, killGap-2*time.Second)
		p := processes[i%len(processes)]
		p.Kill()
		if err := p.Start(); err != nil {
			return nil, err
		}
		if took, err = working(p); err != nil {
			return nil, err
		}
		times = append(times, took)
	}
	return times, nil
}

// settle checks again and again while the last chains finish. It believes a clean result only the second time running.
// Evidence that is not clean is left in the file at path.
func settle(ctx context.Context, options []kgo.Opt, e check.Evidence, gateway *bank.Bank, path string) (_ check.Evidence, report check.Report, err error) {
	for clean, deadline := 0, time.Now().Add(5*time.Minute); clean < 2 && time.Now().Before(deadline); {
		lab.Sleep(ctx, 2*load.Delay)
		e.Parked = 0
		if err = kafkaio.ScanAll(ctx, options, "recovery.dlq", func(*kgo.Record) error { e.Parked++; return nil }); err != nil {
			return e, report, err
		}
		if e.Events, err = read[check.Event](ctx, options, "recovery.events"); err != nil {
			return e, report, err
		}
		if e.Statuses, err = read[check.Status](ctx, options, "subscription.status"); err != nil {
			return e, report, err
		}
		e.Ledger, _ = gateway.Books()
		if report, clean = check.Run(e), clean+1; len(report.Faults) > 0 {
			clean = 0
			log.Printf("waiting for %d chains to end; %d kinds of fault so far", len(report.Faults[check.LostChain]), len(report.Faults))
			text, _ := json.Marshal(e) // it is plain data
			if err = os.WriteFile(path, text, 0o600); err != nil {
				return e, report, err
			}
		}
	}
	return e, report, nil
}

func read[T any](ctx context.Context, options []kgo.Opt, topic string) (items []T, err error) {
	err = kafkaio.ScanAll(ctx, options, topic, func(r *kgo.Record) error {
		items = append(items, *new(T))
		return json.Unmarshal(r.Value, &items[len(items)-1])
	})
	return items, err
}

func printRun(e check.Evidence, stats bank.Stats, struck map[string]int, resumed []time.Duration) {
	closed := len(slices.DeleteFunc(slices.Clone(e.Chains), func(c check.Chain) bool { return c.ClosedBy == "" }))
	fmt.Printf("\n%d chains, %d of them closed from outside; %d stories; %d events and %d statuses; seed %d\n",
		len(e.Chains), closed, len(e.Stories), len(e.Events), len(e.Statuses), *seed)
	fmt.Printf("The gateway got %d charges (%d with a key that it knew) and %d look-ups, and mistreated %d calls\n",
		stats.Charges, stats.Repeats, stats.Lookups, stats.Mistreated)
	fmt.Printf("Time from kill -9 until the restarted process decided and charged: %v\n\n%d faults:\n", resumed, *faults)
	for _, name := range slices.Sorted(maps.Keys(struck)) {
		fmt.Printf("%6d  %s\n", struck[name], name)
	}
}

func printVerdict(e check.Evidence, report check.Report) error {
	fmt.Println("\nThe checker found:")
	for _, kind := range check.Kinds() {
		found := report.Faults[kind]
		fmt.Printf("%6d  %s\n", len(found), kind)
		for _, fault := range found[:min(5, len(found))] {
			fmt.Println("          ", fault)
		}
	}
	fmt.Printf("\n%d captures. %d charges fell in the promised gap after a closing event, the latest %v after it. %d invoices are reported as overpaid.\n",
		report.Captures, report.InGap, report.WidestGap.Round(time.Millisecond), report.Overpaid)
	if len(report.Faults) > 0 {
		return errors.New("a promise was broken")
	}
	caught, err := check.Plant(e)
	more, storyErr := check.PlantInStory(e)
	fmt.Printf("Planted in a copy of the evidence, and caught: %s.\n", strings.Join(append(caught, more...), ", "))
	return errors.Join(err, storyErr)
}
