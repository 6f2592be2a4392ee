package cli

import (
	"context"
	"os"
	"strings"
	"time"

	"github.com/recoup/recoup/internal/operate/api"
	"github.com/recoup/recoup/internal/operate/control"
	"github.com/recoup/recoup/processor/policy"
)

// chargingStatus is the answer of /v1/charging without its stamp.
type chargingStatus struct {
	control.Charging
	control.Trouble
}

func (t operatorTable) charging(s chargingStatus, setup api.Setup) {
	state := "on"
	switch {
	case setup.ShadowMode:
		if state = "off: recoup only watches, in shadow mode"; !setup.LiveFrom.IsZero() {
			state += ", until " + setup.LiveFrom.Format(time.RFC3339)
		}
		if s.Paused {
			state += "; also " + describePause(s.Pause)
		}
	case s.Paused:
		state = describePause(s.Pause)
	case !setup.RetriesEnabled:
		state = "off (policy.enabled)"
	case len(s.HeldBack) > 0:
		state = "held back"
	case setup.Sandbox:
		state = "on, against the sandbox"
	}
	t.row("Charging", state)
	for _, n := range s.HeldBack {
		by := strings.ReplaceAll(n.Cause, "_", " ")
		if !n.Since.IsZero() {
			by += ", since " + n.Since.Format(time.RFC3339)
		}
		t.row("Held back", by+": "+n.Detail)
	}
	for _, b := range s.Blocked {
		t.row("Blocked", b.String()+": "+b.Cause)
		t.row("", "mend that, or give the record up with `"+b.Command+"`")
	}
}

// printChargingFromKafka shows what it can while no service answers, since a record may have ended every process.
func (r *remote) printChargingFromKafka(ctx context.Context) {
	f, err := r.config()
	if err != nil || r.url != "" || r.asJSON {
		return
	}
	if _, err := os.Stat(f.BrokerDir()); f.Embedded() && err != nil {
		return // looking would create a deployment
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	_ = r.withCluster(ctx, func(c *cluster) error { // the caller reports that there is no service
		deployment := &control.Cluster{Admin: c.admin, Options: c.options, Names: c.names, Shadow: f.Policy.Shadow}
		charging, err := deployment.Charging(ctx)
		if err != nil {
			return err
		}
		policies, err := policy.New(f.Policy.Config)
		if err != nil {
			return err
		}
		setup := api.Setup{RetriesEnabled: f.Policy.Enabled, Sandbox: !f.Gateway.MovesMoney(), ShadowMode: policies.Shadow(), LiveFrom: policies.LiveFrom().UTC()}
		t := r.newTable()
		t.charging(chargingStatus{charging, deployment.Trouble(ctx)}, setup.At(time.Now()))
		return t.Flush()
	})
}
