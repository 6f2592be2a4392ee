package worlds

import (
	"context"
	"runtime"
	"time"

	"github.com/recoup/recoup/internal/analytics/lift"
	"github.com/recoup/recoup/internal/learn/simulate"
	"github.com/recoup/recoup/internal/learn/train"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/schemas"
)

const day = 24 * time.Hour

// fixedSchedules all make four attempts in 14 days. The learner is measured against the one that does best.
var fixedSchedules = [][]time.Duration{
	{day, 2 * day, 4 * day, 7 * day},
	{84 * time.Hour, 84 * time.Hour, 84 * time.Hour, 84 * time.Hour},
	{30 * time.Hour, 78 * time.Hour, 102 * time.Hour, 102 * time.Hour},
	{6 * time.Hour, 30 * time.Hour, 30 * time.Hour, 54 * time.Hour},
}

// Trial says how much to learn from and to test on.
type Trial struct {
	Training, Fresh int
	Explore         float64
	Seed            uint64
}

// Score is how each policy did on the same fresh failures.
type Score struct {
	Training                        *train.Result
	Fixed, Priors, Learned, Perfect *lift.Sample
}

// Share is the part of the perfect policy's lift that the learned one reaches.
func (s *Score) Share() float64 {
	return float64(s.Learned.Recovered-s.Fixed.Recovered) / float64(s.Perfect.Recovered-s.Fixed.Recovered)
}

// Learn explores a world and trains on the events.
func (t Trial) Learn(ctx context.Context, w *World) (*train.Result, error) {
	data := train.NewData()
	_, err := w.Populate(t.Training, 2*t.Seed).run(ctx, policy.Config{Settings: policy.Settings{Explore: &t.Explore}},
		func(e *schemas.RecoveryEvent) error {
			data.Add(e)
			return nil
		})
	if err != nil {
		return nil, err
	}
	return data.Train(ctx)
}

// Run learns a world, and then tries each policy on fresh failures.
func (t Trial) Run(ctx context.Context, w *World) (s *Score, err error) {
	s = &Score{}
	if s.Training, err = t.Learn(ctx, w); err != nil {
		return nil, err
	}
	fresh := w.Populate(t.Fresh, 2*t.Seed+1)
	for _, delays := range fixedSchedules {
		fixed, err := fresh.run(ctx, policy.Config{Settings: policy.Settings{Delays: delays}}, nil)
		if err != nil {
			return nil, err
		}
		if s.Fixed == nil || fixed.Recovered > s.Fixed.Recovered {
			s.Fixed = fixed
		}
	}
	if s.Priors, err = fresh.run(ctx, policy.Config{}, nil); err != nil {
		return nil, err
	}
	if s.Learned, err = fresh.run(ctx, policy.Config{Model: s.Training.Model}, nil); err != nil {
		return nil, err
	}
	s.Perfect, err = fresh.perfect(ctx)
	return s, err
}

// run applies c to the smart preset.
func (pop *Population) run(ctx context.Context, c policy.Config, emit func(*schemas.RecoveryEvent) error) (*lift.Sample, error) {
	c.Enabled, c.Preset = true, "smart"
	policies, err := policy.New(c)
	if err != nil {
		return nil, err
	}
	s := simulate.Simulation{Failures: pop.Failures, World: pop, Concurrency: runtime.GOMAXPROCS(0)}
	outcome, err := s.Run(ctx, policies, emit)
	return &outcome.Sample, err
}
