package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strings"
	"time"

	"github.com/recoup/recoup/internal/lab"
	"github.com/recoup/recoup/internal/lab/faultrun/check"
	"github.com/recoup/recoup/internal/lab/faultrun/load"
)

const (
	// failuresPerTick and tick make 50 failures a second.
	failuresPerTick = 10
	tick            = 200 * time.Millisecond
	// together is how many invoices fail, at least, once both processes are at work.
	together = 500
)

// work is what a process has counted: inputs in intake, events in the decider, and calls in the charger.
type work struct{ Inputs, Events, Calls float64 }

func workOf(ctx context.Context, p *lab.Process) work {
	return work{p.Metric(ctx, "recoup_inputs_total"), p.Metric(ctx, "recoup_events_total"), p.Metric(ctx, "recoup_gateway_calls_total")}
}

func (w work) exceeds(earlier work) bool {
	return w.Inputs > earlier.Inputs && w.Events > earlier.Events && w.Calls > earlier.Calls
}

// fleet is the evidence about the two processes.
type fleet struct {
	// OldAtJoin is the old one's work by the time that the new one was at work too.
	OldAtJoin, Old, New work
	// ExitCode and LastWords are the old one's, if it Exited by itself.
	Exited    bool
	ExitCode  int
	LastWords string
}

func sharedOrYielded(e evidence) error {
	f := e.Fleet
	old := require(f.Old.exceeds(f.OldAtJoin), "the old process did no work beside the new one: %+v, and then %+v", f.OldAtJoin, f.Old)
	if f.Exited {
		old = require(f.ExitCode == 1 && strings.Contains(f.LastWords, "newer release"),
			"the old process exited with %d, and not for a newer release: %s", f.ExitCode, f.LastWords)
	}
	return errors.Join(old, require(f.New.exceeds(work{}), "the new process did not work in every stage: %+v", f.New))
}

func mixedFleet(ctx context.Context, s *site) error {
	d, err := s.deploy(ctx, "fleet")
	if err != nil {
		return err
	}
	defer d.close()
	if err := d.launch(ctx, "old", s.release.binary); err != nil {
		return err
	}
	old := d.process
	if err := d.loadBoth(ctx, old); err != nil {
		return fmt.Errorf("the mixed fleet: %w", err)
	}
	tests := append(promises(), test{"nothing is parked", letters(0), func(e *evidence) { e.Letters = []letter{{}} }})
	e, settleErr := d.settle(ctx, passes(tests))

	f := &e.Fleet
	f.Old, f.New = workOf(ctx, old), workOf(ctx, d.process)
	outcome := fmt.Sprintf("the old process counted %+v, and the new %+v", f.Old, f.New)
	if f.Exited = old.Exited() != nil; f.Exited {
		var printed string
		printed, err = old.Log()
		f.ExitCode, f.LastWords = old.ExitCode(), lastLine(printed)
		outcome = "the old process exited, saying: " + f.LastWords
	} else {
		err = old.Stop()
	}
	tests = append(tests, test{"both work, or the old one exits and names a newer release", sharedOrYielded, func(e *evidence) {
		e.Fleet.Exited, e.Fleet.ExitCode, e.Fleet.LastWords = true, 2, "panic"
	}})
	log.Printf("fleet: %d chains and %d captures; %s", len(e.Chains), check.Run(e.forChecker()).Captures, outcome)
	return errors.Join(err, settleErr, d.process.Stop(), judge("A fleet of the release and today's build", tests, e))
}

// loadBoth publishes failures all the while that a new process joins the old one, and works beside it.
func (d *deployment) loadBoth(ctx context.Context, old *lab.Process) (err error) {
	const stages = 3
	failures := load.New(d.client, d.prefix, 1, stages*failuresPerTick*int(patience/tick))
	loadUntil := func(p *lab.Process, what string, done func() bool) error {
		for deadline := time.Now().Add(patience); !done(); lab.Sleep(ctx, tick) {
			if err := errors.Join(ctx.Err(), d.explain(p.Exited()), require(time.Now().Before(deadline), "it has taken %v", patience)); err != nil {
				return fmt.Errorf("wait until %s: %w", what, err)
			}
			failures.PublishUpTo(ctx, failures.Published()+failuresPerTick)
		}
		return nil
	}
	if err := loadUntil(old, "the old process works", func() bool { return workOf(ctx, old).exceeds(work{}) }); err != nil {
		return err
	}
	if d.process, err = d.lab.NewProcess("new", d.config()); err != nil {
		return err
	}
	if err := d.process.Start(); err != nil {
		return err
	}
	if err := loadUntil(d.process, "the new process works", func() bool { return workOf(ctx, d.process).exceeds(work{}) }); err != nil {
		return err
	}
	atJoin, enough := workOf(ctx, old), failures.Published()+together
	d.noted.Fleet.OldAtJoin = atJoin
	if err := loadUntil(d.process, "the old process works beside it, or exits", func() bool {
		return failures.Published() >= enough && (old.Exited() != nil || workOf(ctx, old).exceeds(atJoin))
	}); err != nil {
		return err
	}
	if old.Exited() != nil {
		// A supervisor starts it again, and it takes back a share of the work.
		if err := old.Start(); err != nil {
			return err
		}
		if err := loadUntil(d.process, "the old process exits again", func() bool { return old.Exited() != nil }); err != nil {
			return err
		}
	}
	d.chains, err = failures.Wait()
	return err
}
