// Package doctor checks a configuration and all that it points at. It only reads, so it is safe beside a running service.
package doctor

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/recoup/recoup/internal/config"
)

// Options bound an examination.
type Options struct {
	Getenv func(string) (string, bool)
	// Sample is how many of each topic's latest records are read.
	Sample int
	// Timeout is the wait for one answer. A check that needs many gets a few times that.
	Timeout time.Duration
}

// exam is one run over a configuration that could be decoded.
type exam struct {
	Options
	file *config.File
	// wrong has the file's faults, each starting with its key.
	wrong []string
}

// Examine checks the configuration at path, or the trial set-up if that is empty.
func Examine(ctx context.Context, path string, options Options) *Report {
	file, err := config.Read(path, options.Getenv)
	if file == nil {
		s := section{name: "configuration"}
		for _, err := range leaves(err) {
			s.failed(Fault, err.Error(), "correct the file that --config names; docs/reference/settings.md describes every key")
		}
		s.add(Note, "nothing else was checked, because the file could not be read", "")
		return newReport(s)
	}
	e := &exam{Options: options, file: file}
	settings := e.checkSettings(path, err)

	var kafka []section
	var registry, gateway, mail section
	var checks sync.WaitGroup
	checks.Go(func() { kafka = e.checkCluster(ctx) })
	checks.Go(func() { registry = e.checkRegistry(ctx) })
	checks.Go(func() { gateway = e.checkGateway(ctx) })
	checks.Go(func() { mail = e.checkMail(ctx) })
	folder := e.checkFolder()
	checks.Wait()
	return newReport(append([]section{settings, folder, registry, gateway, mail, e.listWebhooks()}, kafka...)...)
}

func (e *exam) checkSettings(path string, err error) section {
	s := section{name: "configuration"}
	const fix = "correct that line; docs/reference/settings.md describes every key, and mappings.md beside it the expressions"
	// A file that could not be loaded keeps Read from validating the rest.
	for _, err := range leaves(errors.Join(err, e.file.Processor().Validate())) {
		if !slices.Contains(e.wrong, err.Error()) {
			e.wrong = append(e.wrong, err.Error())
			s.failed(Fault, e.file.Locate(err).Error(), fix)
		}
	}
	for _, err := range leaves(e.file.CheckService()) {
		s.failed(Fault, err.Error(), fix)
	}
	switch {
	case len(s.findings) > 0:
		return s
	case path == "":
		s.add(OK, "there is no --config, so this is the trial set-up", "")
	default:
		s.add(OK, path+" is valid", "")
	}
	if e.file.Policy.Shadow {
		s.add(Note, "shadow mode is on, so nothing is charged, and no status, webhook or notice goes out", "")
	} else if !e.file.Policy.Enabled {
		s.add(Note, "retries are off, so statuses are published and nothing is charged", "set policy.enabled: true to charge")
	}
	return s
}

// faulty reports whether a setting is wrong whose key starts with any of these.
func (e *exam) faulty(keys ...string) bool {
	return slices.ContainsFunc(e.wrong, func(fault string) bool {
		return slices.ContainsFunc(keys, func(key string) bool { return strings.HasPrefix(fault, key) })
	})
}

// leaves takes errors.Join apart.
func leaves(err error) (all []error) {
	if err == nil {
		return nil
	}
	joined, ok := err.(interface{ Unwrap() []error })
	if !ok || errors.Join(joined.Unwrap()...).Error() != err.Error() {
		return []error{err}
	}
	for _, err := range joined.Unwrap() {
		all = append(all, leaves(err)...)
	}
	return all
}
