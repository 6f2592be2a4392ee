package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"slices"
	"sync"
	"time"
)

// heir is what carries on after the release is killed.
type heir struct {
	name, title string
	binary      string
	losesFolder bool
	tests       []test

	// end is the last evidence, if the run got as far as the kill.
	end evidence
	err error
}

func handover(ctx context.Context, s *site) (err error) {
	var held []holding
	var tests, further []test
	for _, h := range holdings() {
		if !s.release.has(h.needs) {
			log.Printf("the release cannot hold %s, as it has no %s", h.name, h.needs)
			continue
		}
		if held = append(held, h); h.beyond == nil {
			tests = append(tests, test{h.name, h.kept, h.spoil})
		} else {
			further = append(further, test{h.name, h.kept, h.spoil})
		}
	}
	tests = append(tests, promises()...)

	control := &heir{name: "control", title: "The control: the release carries on from itself", binary: s.release.binary, tests: tests}
	heirs := []*heir{
		control,
		{name: "kept", title: "Today's build carries on with the release's data folder", binary: s.lab.Binary, tests: slices.Concat(tests, further)},
		{name: "lost", title: "Today's build carries on without the data folder", binary: s.lab.Binary, tests: slices.Concat(tests, further), losesFolder: true},
	}
	var running sync.WaitGroup
	for _, h := range heirs {
		running.Go(func() { h.err = h.run(ctx, s, held) })
	}
	running.Wait()

	for _, h := range heirs {
		if h.err != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", h.name, h.err))
		}
		if h.end.Before == nil {
			continue
		}
		own := h.tests
		if h != control && control.err == nil {
			h.end.Control, own = &control.end, append(own, likeControl()...)
		}
		err = errors.Join(err, judge(h.title, own, h.end))
	}
	return err
}

func (h *heir) run(ctx context.Context, s *site, held []holding) error {
	d, err := s.deploy(ctx, h.name)
	if err != nil {
		return err
	}
	defer d.close()
	before, err := d.fill(ctx, held)
	if d.process != nil {
		d.process.Kill()
		defer d.process.Kill()
	}
	if err != nil {
		return err
	}
	d.noted.Before, d.noted.FolderLost = &before, h.losesFolder
	if h.losesFolder {
		if err := os.RemoveAll(d.process.DataDir); err != nil {
			return err
		}
	}
	d.upgraded = h.binary != s.release.binary
	if err := d.process.Configure(d.config()); err != nil {
		return err
	}
	if err := d.start(ctx, h.binary); err != nil {
		return err
	}
	// A use that fails does not end the run, so that the verdict shows all the harm.
	var failed error
	for _, one := range held {
		if one.use == nil || one.beyond != nil && !d.upgraded {
			continue
		}
		if err := one.use(ctx, d); err != nil {
			failed = errors.Join(failed, fmt.Errorf("use %s: %w", one.name, err))
		}
	}
	log.Printf("%s: a new process has taken over; waiting for what is still to come", d.name)
	if h.end, err = d.settle(ctx, passes(h.tests)); err == nil {
		err = d.process.Stop()
	}
	return errors.Join(failed, err)
}

// fill runs the release until it holds everything at once, and returns the evidence of that.
func (d *deployment) fill(ctx context.Context, held []holding) (e evidence, err error) {
	for _, h := range held {
		d.settings += h.settings
		for _, in := range h.beyond {
			d.noted.Beyond = append(d.noted.Beyond, "in_"+in.name)
		}
	}
	if err := d.launch(ctx, d.name, d.release.binary); err != nil {
		return e, err
	}
	began := time.Now()
	var claims []claim
	for _, h := range held {
		if err := do(h.make, until(h.held))(ctx, d); err != nil {
			return e, fmt.Errorf("have the release hold %s: %w", h.name, err)
		}
		claims = append(claims, h.held)
	}
	if e, err = d.await(ctx, all(claims...)); err != nil {
		return e, fmt.Errorf("have the release hold everything at once: %w", err)
	}
	log.Printf("%s: the release holds all %d kinds after %v, and is killed", d.name, len(held), time.Since(began).Round(time.Second))
	return e, nil
}
