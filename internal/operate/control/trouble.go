package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/record/wire"
)

// Trouble is what keeps the deployment from its work, apart from a pause.
type Trouble struct {
	// HeldBack has each cause once, however many processes report it.
	HeldBack []meta.Notice `json:"held_back"`
	Blocked  []Blocked     `json:"blocked"`
}

// Blocked is a record that a stage cannot get past.
type Blocked struct {
	meta.Blocked
	Command string `json:"command"`
}

// Trouble never fails: not knowing whether charges go out is itself something to show.
func (c *Cluster) Trouble(ctx context.Context) Trouble {
	t := Trouble{HeldBack: []meta.Notice{}, Blocked: []Blocked{}}
	f, err := c.facts(ctx)
	if err == nil {
		err = errors.Join(c.findBlocked(ctx, f, &t), c.findHeldBack(ctx, f, &t))
	}
	if err != nil {
		t.HeldBack = append(t.HeldBack, meta.Notice{Cause: "unknown", Detail: "cannot tell whether charges are held back: " + err.Error()})
	}
	return t
}

func (c *Cluster) findBlocked(ctx context.Context, f facts, t *Trouble) error {
	byGroup := map[string][]meta.Blocked{}
	for _, key := range slices.Sorted(maps.Keys(f.blocked)) {
		b := f.blocked[key]
		byGroup[b.Group] = append(byGroup[b.Group], b)
	}
	charging := []string{c.Names.Prefix + wire.IntakeGroup, c.Names.Prefix + wire.DeciderGroup, c.Names.Prefix + wire.ChargerGroup}
	for _, group := range slices.Sorted(maps.Keys(byGroup)) {
		committed, err := kafkaio.Committed(ctx, c.Admin, group)
		if err != nil {
			return err
		}
		for _, b := range byGroup[group] {
			if at, ok := committed.Lookup(b.Topic, b.Partition); ok && at.At > b.Offset {
				continue
			}
			if !slices.ContainsFunc(t.Blocked, func(other Blocked) bool { return other.Place == b.Place }) {
				t.Blocked = append(t.Blocked, Blocked{b, b.ParkCommand()})
			}
			if slices.Contains(charging, group) {
				t.add(meta.Notice{Cause: "blocked_record", Detail: group + " cannot get past " + b.String(), Since: b.Since})
			}
		}
	}
	return nil
}

func (c *Cluster) findHeldBack(ctx context.Context, f facts, t *Trouble) error {
	roles := map[string]string{
		c.Names.Prefix + wire.IntakeGroup: "intake", c.Names.Prefix + wire.DeciderGroup: "decider", c.Names.Prefix + wire.ChargerGroup: "charger",
	}
	if c.Shadow {
		delete(roles, c.Names.Prefix+wire.ChargerGroup)
	}
	groups := slices.Sorted(maps.Keys(roles))
	described, err := c.Admin.DescribeGroups(ctx, groups...)
	if err != nil {
		return fmt.Errorf("describe the consumer groups: %w", err)
	}
	var missing []string
	for _, group := range groups {
		g := described[group]
		if g.Err != nil && !errors.Is(g.Err, kerr.GroupIDNotFound) {
			return fmt.Errorf("describe the group %s: %w", group, g.Err)
		} else if len(g.Members) == 0 {
			missing = append(missing, roles[group])
		}
		for _, m := range g.Members {
			// A member's id is its process's, a dash, and a digest of its topics.
			id := *cmp.Or(m.InstanceID, new(""))
			for _, n := range f.reports[meta.ReportPrefix+id[:max(strings.LastIndexByte(id, '-'), 0)]].Notices {
				t.add(n)
			}
		}
	}
	if len(missing) > 0 {
		t.add(meta.Notice{Cause: "not_running", Detail: "no process runs the " + strings.Join(missing, " or the ") + "; start one, or read the log of the last"})
	}
	return nil
}

// add keeps the oldest notice of a cause.
func (t *Trouble) add(n meta.Notice) {
	if i := slices.IndexFunc(t.HeldBack, func(other meta.Notice) bool { return other.Cause == n.Cause }); i < 0 {
		t.HeldBack = append(t.HeldBack, n)
	} else if n.Since.Before(t.HeldBack[i].Since) {
		t.HeldBack[i] = n
	}
}
