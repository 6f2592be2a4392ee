package policy

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestAStableShareOfCustomersKeepsTheControl(t *testing.T) {
	const customers = 4000
	controls := func(name string, share float64) (ids []int) {
		s := mustSet(t, Config{Experiment: &Experiment{Name: name, ControlShare: share}})
		for i := range customers {
			f := failure("")
			f.CustomerID, f.InvoiceID = fmt.Sprint("cus_", i), fmt.Sprint(share)
			if s.For(f).Arm == ArmControl {
				ids = append(ids, i)
			}
		}
		return ids
	}
	few, more := controls("", 0.1), controls("", 0.3)
	if math.Abs(float64(len(few))/customers-0.1) > 0.015 || slices.Equal(few, controls("other", 0.1)) {
		t.Errorf("%d of %d are controls, or the name makes no difference", len(few), customers)
	}
	if slices.ContainsFunc(few, func(id int) bool { return !slices.Contains(more, id) }) {
		t.Error("raising the share moved a customer out of the control group")
	}
}

func TestTheControlChangesEachRulesOwnPolicy(t *testing.T) {
	c := Config{
		Enabled: true, Settings: Settings{Preset: "smart", Explore: new(1.0)}, Model: sampleModel(t),
		Rules:      []Rule{{Name: "off", Match: Match{Segment: []string{"vip"}}, Enabled: new(false)}},
		Experiment: &Experiment{ControlShare: 0.999999},
	}
	f := failure("insufficient_funds")
	if next := firstNext(mustSet(t, c).For(f), f); next.Model != "priors" {
		t.Errorf("an empty control gives %+v", next)
	}
	c.Experiment.Control = Settings{Preset: "fixed"}
	s := mustSet(t, c)
	if p := s.For(f); p.Name != "fixed" || !p.Enabled || !slices.Contains(s.Delays(), 4*day) {
		t.Errorf("the control is %+v, and the delays %v", p, s.Delays())
	}
	f.Segment = "vip"
	if p := s.For(f); p.Name != "off" || p.Enabled || p.Arm != ArmControl {
		t.Errorf("the rule's control is %+v", p)
	}
}

func TestWrongLearningSettingsAreRefused(t *testing.T) {
	smart := Settings{Preset: "smart"}
	for want, c := range map[string]Config{
		"policy.explore: 10 is out":           {Settings: Settings{Preset: "smart", Explore: new(10.0)}},
		"policy.explore: only smart":          {Settings: Settings{Explore: new(0.1)}},
		"policy.model: only smart":            {Model: sampleModel(t)},
		"policy.experiment.control_share":     {Settings: smart, Experiment: &Experiment{}},
		"policy.experiment.control.delays[0]": {Settings: smart, Experiment: &Experiment{ControlShare: 0.5, Control: Settings{Delays: []time.Duration{0}}}},
	} {
		if _, err := New(c); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
