// Command upgrade proves, on Apache Kafka, that today's build can take over from a release. Run it from the root of the
// repository, on a folder that holds the release's source tree with its binary built as recoup:
//
//	go run ./internal/lab/upgrade -release DIR
//
// In the handover, the release runs until it holds one of everything in holdings.go, and is then killed. Three such
// deployments run side by side. Today's build carries on from one with its data folder, and from another without it. The
// release itself carries on from the third, the control, whose ids, events and charges the other two must match.
//
// Today's build also does things with some of the holdings that the release cannot, which are in beyond.go.
//
// In the mixed fleet, today's build joins the release under load. Either both go on working, or the release exits and
// says that it has met a newer one. It is then started again, as a supervisor would. Every invoice must end as it should
// in both cases.
//
// Both binaries are driven from outside, as their users drive them. A run only gathers evidence, and claims about that
// evidence judge it. Faults are then planted in the evidence, and each must be caught. To cover a new kind of stored
// thing, add a holding to holdings.go.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/lab"
)

// site is what all the deployments share.
type site struct {
	lab     *lab.Lab
	release *release
	brokers string
	options []kgo.Opt
	client  *kgo.Client
	// began is the time of the failures that must be the same in every deployment.
	began time.Time
}

func main() {
	dir := flag.String("release", "", "the `folder` with a release's source tree, and its binary built there as recoup")
	only := flag.String("only", "", "run only one `part`: handover or fleet")
	flag.Parse()
	if *dir == "" || *only != "" && *only != "handover" && *only != "fleet" {
		log.Fatal("usage: upgrade -release DIR [-only handover|fleet]")
	}
	r, err := openRelease(*dir)
	if err != nil {
		log.Fatal(err)
	}
	lab.Main(20*time.Minute, func(ctx context.Context, l *lab.Lab) (err error) {
		s := &site{lab: l, release: r, began: time.Now().Add(-time.Minute).Truncate(time.Second)}
		if err := r.train(ctx, l.Dir); err != nil {
			return err
		}
		if s.brokers, err = l.Kafka(ctx, "start"); err != nil {
			return err
		}
		s.options = []kgo.Opt{kgo.SeedBrokers(strings.Split(s.brokers, ",")...), kgo.MetadataMinAge(250 * time.Millisecond)}
		if s.client, err = kgo.NewClient(s.options...); err != nil {
			return err
		}
		defer s.client.Close()
		if *only != "fleet" {
			err = handover(ctx, s)
		}
		if *only != "handover" {
			err = errors.Join(err, mixedFleet(ctx, s))
		}
		return err
	})
}

// judge prints a line for each test, with the first few faults of any that fails. If none does, it plants faults.
func judge(title string, tests []test, e evidence) (err error) {
	fmt.Printf("\n%s\n", title)
	for _, t := range tests {
		fault := t.claim(e)
		if fault == nil {
			fmt.Println("  ok    ", t.name)
			continue
		}
		fmt.Println("  FAILED", t.name)
		lines := strings.Split(fault.Error(), "\n")
		for _, line := range lines[:min(4, len(lines))] {
			fmt.Println("          ", line)
		}
		err = errors.New("failed: " + title)
	}
	if err != nil {
		return err
	}
	if err := plant(tests, e); err != nil {
		return err
	}
	fmt.Printf("  A fault was planted for each of the %d, and caught.\n", len(tests))
	return nil
}
